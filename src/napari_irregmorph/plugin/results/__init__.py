"""Making layers of results, and keeping corrected objects in step with them."""
