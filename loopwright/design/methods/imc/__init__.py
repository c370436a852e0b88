"""Internal model control (Garcia and Morari, 1985). Time counts in samples until the law is made."""
