"""Pictures of a walk. No graphics library is touched before the first frame is asked for."""

RENDER_MODES = ["human", "rgb_array"]
PICTURE_SIDES = (32, 4096)  # the least and the most [pixels]
