"""Laws measured on a history of policies and claims."""
