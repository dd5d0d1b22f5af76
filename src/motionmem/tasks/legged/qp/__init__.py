"""The whole-body QP, and the controllers that give it targets. docs/qp.md describes them."""
