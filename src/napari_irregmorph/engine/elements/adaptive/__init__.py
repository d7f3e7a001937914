"""Elements that vary from place to place, and the measurements that guide them."""
