"""The bundled example plants, installed as `mimo_plants`."""
