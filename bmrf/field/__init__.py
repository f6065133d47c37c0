"""Laws, and the tori that they are simulated on."""
