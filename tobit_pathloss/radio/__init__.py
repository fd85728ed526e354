"""Radio: propagation terms, simulation, planning and coverage."""
