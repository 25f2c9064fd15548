"""The primitives that several problems share. `device/forms.py` says what a primitive is."""
