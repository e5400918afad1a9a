"""How settings are declared, checked, completed and changed."""
