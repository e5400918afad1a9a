"""A cellular network as 3GPP TR 38.901 lays it out: sites with sectors, and users among them."""
