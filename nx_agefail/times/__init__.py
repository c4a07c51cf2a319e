"""Times: parsing them, ordering them exactly, and inferring their scale."""
