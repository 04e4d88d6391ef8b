"""Every limit on the size of an input."""

MEGABYTE = 2**20

MAX_EPISODE_STEPS = 100_000
MAX_SCENARIO_STEPS = 20_000_000  # envs times steps, about 1 GB
MAX_WALKER_ENTRIES = 4  # observation entries that a user's walker may add
MAX_THREADS = 1024
MAX_EPISODES = 100_000  # episodes in one evaluation protocol
MAX_SWEEP_VALUES = 1000
MAX_ROLLOUT = 2**22  # envs times steps between two updates
MAX_ACTIVATIONS = 2**27  # a gradient step's samples times the network's width
MAX_TEXT_BYTES = MEGABYTE  # a TOML file or a small JSON file
MAX_KEY_PARTS = 16  # parts of one dotted key in TOML
MAX_ROBOT_BYTES = 8 * MEGABYTE  # a robot's XML, with all that it includes
MAX_MESH_BYTES = 512 * MEGABYTE  # all the meshes of one robot
MAX_BODIES = 500  # bodies in a robot's file
MAX_COPIES = 20_000  # elements added to a robot by includes, attachments and replicas
MAX_POLICY_BYTES = 32 * MEGABYTE
MAX_DATA_BYTES = 256 * MEGABYTE  # a results file
MAX_CHECKPOINT_BYTES = 1024 * MEGABYTE
MAX_YAML_BYTES = MEGABYTE // 4  # an exported policy's deploy.yaml
MAX_YAML_DEPTH, MAX_YAML_ITEMS = 16, 20_000  # a YAML file, with its aliases expanded
MAX_NETWORK_BYTES = 256 * MEGABYTE  # an exported policy's ONNX file
MAX_HISTORY = 1000  # frames of one observation term
