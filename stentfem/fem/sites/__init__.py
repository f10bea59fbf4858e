"""Binding sites at quadrature points, and the bounded nodal fields that are made from them."""
