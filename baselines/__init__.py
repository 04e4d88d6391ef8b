"""The paper's controller, the shield built from it, and the policies it is compared with."""
