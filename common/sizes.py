"""Every limit on the size of an input."""

MEGABYTE = 2**20

MAX_EPISODE_STEPS = 100_000
MAX_SCENARIO_STEPS = 20_000_000  # envs times steps, about 1 GB
MAX_WALKER_ENTRIES = 4  # that a user's walker adds to the observation
MAX_THREADS = 1024
MAX_EPISODES = 100_000  # of one protocol
MAX_SWEEP_VALUES = 1000
MAX_ROLLOUT = 2**22  # envs times steps between two updates
MAX_ACTIVATIONS = 2**27  # a gradient step's samples times the network's width
MAX_TEXT_BYTES = MEGABYTE  # a TOML file or a small JSON file
MAX_KEY_PARTS = 16  # of one dotted key in TOML
MAX_ROBOT_BYTES = 8 * MEGABYTE  # of its XML, with all that it includes
MAX_MESH_BYTES = 512 * MEGABYTE  # of one robot, in all
MAX_BODIES = 500  # in a robot's file
MAX_COPIES = 20_000  # elements that its includes, attachments and replicas add
MAX_POLICY_BYTES = 32 * MEGABYTE
MAX_DATA_BYTES = 256 * MEGABYTE  # a results file
MAX_CHECKPOINT_BYTES = 1024 * MEGABYTE
MAX_YAML_BYTES = MEGABYTE // 4  # an exported policy's deploy.yaml
MAX_YAML_DEPTH, MAX_YAML_ITEMS = 16, 20_000  # with its aliases written out
MAX_NETWORK_BYTES = 256 * MEGABYTE  # of its ONNX file
MAX_HISTORY = 1000  # frames of one observation term
