"""One driver, and the methods that it chooses from."""
