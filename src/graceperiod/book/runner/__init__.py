"""Execute the notebooks through papermill, for the commands `reproduce` and `study`."""
