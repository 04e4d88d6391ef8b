site_name: Slippery Biped
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
extra_css: [site.css]
use_directory_urls: false
exclude_docs: results/
nav:
  - Start and glossary: index.md
  - Tutorial: tutorial.md
  - Environment: environment.md
  - Controller and shield: shield.md
  - Humanoid: humanoid.md
  - In your own simulator: walking.md
  - The ice test: ice-test.md
  - Your own robot: robots.md
  - Hidden friction: friction.md
  - Training: training.md
  - Leaderboard: leaderboard.md
  - Other libraries: libraries.md
  - API reference: api.md
  - Physics: physics.md
  - Performance: performance.md
  - Paper: paper.md
  - Architecture: architecture.md
validation:
  anchors: warn
