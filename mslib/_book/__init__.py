"""Runs the notebooks, and builds the book and the course from them."""

#: Makes what a kernel prints independent of the user's own settings.
KERNEL_ENVIRONMENT = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "TQDM_DISABLE": "1",
}
