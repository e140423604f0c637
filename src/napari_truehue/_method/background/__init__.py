"""What is judged from a small sample of an image: its background, and where its white is."""
