"""What the models of stations share: their result and its maps."""
