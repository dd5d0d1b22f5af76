// The module motionmem._native. Its stub, _native.pyi, documents it.
#include "bindings/common.hpp"

BOOST_PYTHON_MODULE(_native) {
  using namespace motionmem;
  bp::import("crocoddyl");  // registers the base classes and Pinocchio's model
  eigenpy::enableEigenPy();
  eigenpy::enableEigenPySpecific<Rows>();
  bind_rigid();
  bind_collision();
  bind_knots();
  bind_planar();
  bind_solver();
  bind_paths();
  bind_kernels();
}
