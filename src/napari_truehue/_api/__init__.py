"""Every public function, and the public types that are not plain settings."""
