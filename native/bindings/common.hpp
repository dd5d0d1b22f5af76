// What every file of bindings shares: conversions between NumPy's arrays and Eigen's.
#pragma once

#include <pinocchio/multibody/fwd.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <eigenpy/eigenpy.hpp>

#include "types.hpp"

namespace motionmem {

namespace bp = boost::python;
using std::shared_ptr;

void bind_rigid();
void bind_collision();
void bind_knots();
void bind_planar();
void bind_solver();
void bind_paths();
void bind_kernels();

template <class Type, class... Bases>
using Class = bp::class_<Type, shared_ptr<Type>, bp::bases<Bases...>>;

// eigenpy would flatten a matrix that has a single row or column.
inline bp::object to_matrix(const Rows& rows) {
  npy_intp shape[] = {rows.rows(), rows.cols()};
  bp::object array{bp::handle<>((PyObject*)eigenpy::call_PyArray_SimpleNew(2, shape, NPY_DOUBLE))};
  std::copy_n(rows.data(), rows.size(), static_cast<double*>(PyArray_DATA((PyArrayObject*)array.ptr())));
  return array;
}

// Of a list of arrays, without copies.
inline std::vector<Eigen::Map<const Rows>> views_of(const bp::list& arrays) {
  std::vector<Eigen::Map<const Rows>> views;
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(arrays.ptr()); ++i) {
    auto* array = reinterpret_cast<PyArrayObject*>(PyList_GET_ITEM(arrays.ptr(), i));
    if (!eigenpy::call_PyArray_Check((PyObject*)array) || PyArray_NDIM(array) != 2 || PyArray_TYPE(array) != NPY_DOUBLE ||
        !PyArray_IS_C_CONTIGUOUS(array)) {
      throw std::invalid_argument("each item must be a contiguous matrix of doubles");
    }
    views.emplace_back(static_cast<const double*>(PyArray_DATA(array)), PyArray_DIM(array, 0), PyArray_DIM(array, 1));
  }
  return views;
}

struct AsMatrix {
  template <class>
  struct apply {
    struct type {
      PyObject* operator()(const Rows& rows) const { return bp::incref(to_matrix(rows).ptr()); }
      const PyTypeObject* get_pytype() const { return nullptr; }
    };
  };
};
const bp::return_value_policy<AsMatrix> kMatrix;

// Crocoddyl binds these for Python-derived models only.
template <class Model, class Data, class Binding>
void add_evaluation(Binding&& type) {
  using DataPtr = const shared_ptr<Data>&;
  type.def("createData", &Model::createData)
      .def("calc", +[](Model& self, DataPtr data, const Vector& x, const Vector& u) { self.calc(data, x, u); })
      .def("calc", +[](Model& self, DataPtr data, const Vector& x) { self.calc(data, x); })
      .def("calcDiff", +[](Model& self, DataPtr data, const Vector& x, const Vector& u) { self.calcDiff(data, x, u); })
      .def("calcDiff", +[](Model& self, DataPtr data, const Vector& x) { self.calcDiff(data, x); });
}

}  // namespace motionmem
