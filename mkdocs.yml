site_name: Slippery Biped
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
extra_css: [site.css]
use_directory_urls: false
exclude_docs: results/
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Recipes: recipes.md
  - Environment: environment.md
  - Controller and shield: shield.md
  - Hidden friction: friction.md
  - Training: training.md
  - Leaderboard: leaderboard.md
  - Other libraries: libraries.md
  - Humanoid: humanoid.md
  - Your own robot: robots.md
  - In your own simulator: walking.md
  - The ice test: ice-test.md
  - Joint-level training: joints.md
  - API reference: api.md
  - Physics: physics.md
  - Performance: performance.md
  - Paper: paper.md
  - Architecture: architecture.md
validation:
  anchors: warn
