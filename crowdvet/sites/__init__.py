"""Maps of sites, the lazy walk on them, and how long that walk takes to get anywhere."""
