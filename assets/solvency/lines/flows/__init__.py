"""The flows behind each line's best estimate, by the kinds of obligation and the items that the templates ask for."""
