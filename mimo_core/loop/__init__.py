"""A plant and a controller together: stability, margins and time responses."""
