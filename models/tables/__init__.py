"""Tables of components: how their columns are declared, and how they are shown."""
