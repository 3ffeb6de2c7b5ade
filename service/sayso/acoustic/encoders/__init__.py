"""Large pretrained encoders, which stay frozen. They are not in a bundle: `sayso fetch` prepares them in the cache.

Each architecture is a package with the modules `writing` and `running`, which `encoder.py` describes.
"""
