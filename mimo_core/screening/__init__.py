"""Many plants through one pure function, on any number of cores or machines."""
