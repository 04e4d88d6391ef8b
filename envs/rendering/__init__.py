"""Rendering of a walk. No graphics library is loaded before the first frame is requested."""

VISIBLE_GROUPS = 3  # MuJoCo shows the geom groups below this number by default
RENDER_MODES = ["human", "rgb_array"]
PICTURE_SIDES = (32, 4096)  # the smallest and the largest width or height [pixels]
