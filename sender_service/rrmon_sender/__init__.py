"""The sender: extracts features from references and publishes them."""
