"""What models see of the ink. Training and inference share these kernels."""
