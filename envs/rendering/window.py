"""The window of `render_mode="human"`."""

import os

import numpy as np
import pygame

from .figures import has_display, print_once


class Window:
    """Shows frames in real time. With no display, or once the user closes it, it shows nothing."""

    def __init__(self, fps: float) -> None:
        self._fps, self._clock = fps, pygame.time.Clock()
        self.is_open = has_display() or "SDL_VIDEODRIVER" in os.environ
        try:
            if self.is_open:
                pygame.display.init()
                pygame.display.set_caption("Slippery Biped")
        except pygame.error:
            self.is_open = False
        if not self.is_open:
            print_once('no display for a window; use render_mode="rgb_array" or record a video')

    def show(self, pixels: np.ndarray) -> None:
        if not (self.is_open and pygame.display.get_init()):
            return
        size = pixels.shape[1::-1]
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != size:
            screen = pygame.display.set_mode(size)
        screen.blit(pygame.image.frombuffer(pixels.tobytes(), size, "RGB"), (0, 0))
        pygame.display.flip()
        self._clock.tick(self._fps)
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()

    def close(self) -> None:
        if self.is_open:
            pygame.display.quit()
        self.is_open = False
