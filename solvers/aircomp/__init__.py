"""AirComp's independent formulations. They see the model's data, and never a closed form."""
