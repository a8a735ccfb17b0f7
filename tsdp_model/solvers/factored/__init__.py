"""The factored method of Burer and Monteiro, for programs like max-cut's, whose solutions have low rank."""
