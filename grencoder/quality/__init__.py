"""Measures of an encoder: PSNR, SSIM, VMAF and speed, and the pictures that show them."""
