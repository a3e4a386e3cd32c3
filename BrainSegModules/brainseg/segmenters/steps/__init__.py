"""Steps that several segmenters share. Unlike the declarations, they import torch."""
