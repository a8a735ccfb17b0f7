"""Every tolerance and tunable, named and explained, one file for each part that reads them."""
