"""Works out what the series are, and prepares their values for the models."""
