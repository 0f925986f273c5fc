"""Files that TI's tools and packet sniffers write. They hold samples only, so each needs a cfg."""
