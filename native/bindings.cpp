// The module motionmem._native. Its stub, _native.pyi, documents it.
#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <eigenpy/eigenpy.hpp>

#include "activations.hpp"
#include "arm_solver.hpp"
#include "collision_cost.hpp"
#include "ranking.hpp"
#include "shooting.hpp"
#include "timing.hpp"
#include "tracking.hpp"

namespace bp = boost::python;
using namespace motionmem;
using crocoddyl::SolverAbstract;
using std::shared_ptr;

namespace {

template <class Type, class... Bases>
using Class = bp::class_<Type, shared_ptr<Type>, bp::bases<Bases...>>;

// eigenpy would flatten a matrix that has a single row or column.
bp::object to_matrix(const Rows& rows) {
  npy_intp shape[] = {rows.rows(), rows.cols()};
  bp::object array{bp::handle<>((PyObject*)eigenpy::call_PyArray_SimpleNew(2, shape, NPY_DOUBLE))};
  std::copy_n(rows.data(), rows.size(), static_cast<double*>(PyArray_DATA((PyArrayObject*)array.ptr())));
  return array;
}

// Of a list of arrays, without copies.
std::vector<Eigen::Map<const Rows>> views_of(const bp::list& arrays) {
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

// A vector attribute that keeps its size.
template <Vector ArmAction::*member>
void add_vector(Class<ArmAction, crocoddyl::ActionModelAbstract>& type, const char* name) {
  type.add_property(
      name, +[](const ArmAction& self) { return self.*member; },
      +[](ArmAction& self, const Vector& value) {
        require_size(value.size(), (self.*member).size(), "the vector");
        self.*member = value;
      });
}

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

void bind_geometry() {
  Class<Kinematics>("Kinematics", bp::init<Rows, Index, Index>());

  Class<Collider>("Collider", bp::init<Kinematics, Rows, Rows>())
      .def("set_obstacles", &Collider::set_obstacles)
      .def("nearest",
           +[](const Collider& self, const Vector& q, bool with_self) {
             const Contact contact = self.nearest(q, with_self);
             return bp::make_tuple(contact.distance, contact.sphere, contact.other, contact.self);
           })
      .def("is_free", +[](const Collider& self, const Vector& q) { return self.is_free(q); })
      .def("segment_is_free", +[](const Collider& self, const Vector& a, const Vector& b,
                                  double step) { return self.segment_is_free(a, b, step); })
      .def("first_collision", &Collider::first_collision)
      .def("centres", +[](const Collider& self, const Vector& q) { return self.centres(q); }, kMatrix)
      .def("point_distances", &Collider::point_distances);

  Class<Hand>("Hand", bp::init<Kinematics, int, Vector>())
      .def("poses", &Hand::poses, kMatrix)
      .def("reach", &Hand::reach, kMatrix)
      .def("error", +[](const Hand& self, const Vector& q, const Vector& target) {
        Poses poses;
        return Vector(self.error(q, target, poses));
      });

  Class<PathCosts>("PathCosts", bp::no_init).def("__init__", bp::make_constructor(+[](
      const Rows& profiles, const Vector& lower, const Vector& upper, const Vector& joint_weights, double acceleration,
      double collision, double margin, double self_margin, double hardness) {
    return new PathCosts{profiles, lower, upper, joint_weights, acceleration, collision, {margin, self_margin, hardness}};
  }));
  Class<Ranking>("Ranking", bp::no_init)
      .def("__init__", bp::make_constructor(+[](shared_ptr<Collider> collider, const PathCosts& costs, const bp::list& motions,
                                                const Vector& start, const Rows& ends) {
        return new Ranking(collider, costs, views_of(motions), start, ends);
      }))
      .def("next", &Ranking::next, kMatrix);

  add_evaluation<crocoddyl::CostModelAbstract, crocoddyl::CostDataAbstract>(Class<CollisionCost, crocoddyl::CostModelAbstract>(
      "CollisionCost",
      bp::init<shared_ptr<crocoddyl::StateAbstract>, std::size_t, shared_ptr<Collider>, double, double,
               bp::optional<double, int, double>>()));
}

void bind_arm() {
  Class<Dynamics>("Dynamics", bp::init<const pinocchio::Model&, Rows, Vector>())
      .def("torques", &Dynamics::torques, kMatrix)
      .def("gravity", &Dynamics::gravity, kMatrix);

  Class<Timing>("Timing", bp::init<shared_ptr<Dynamics>, Vector, Vector>())
      .def("follow", +[](const Timing& self, const Rows& path, const Vector& v0, double pace, double shortest) {
        const auto [xs, us, duration] = self.follow(path, v0, pace, shortest);
        return bp::make_tuple(to_matrix(xs), to_matrix(us), duration);
      });

  Class<ArmAction, crocoddyl::ActionModelAbstract> action(
      "ArmAction", bp::init<shared_ptr<Dynamics>, shared_ptr<Collider>, shared_ptr<Hand>>());
  add_evaluation<crocoddyl::ActionModelAbstract, crocoddyl::ActionDataAbstract>(action);
  add_vector<&ArmAction::state_weights>(action, "state_weights");
  add_vector<&ArmAction::state_reference>(action, "state_reference");
  add_vector<&ArmAction::acceleration_weights>(action, "acceleration_weights");
  add_vector<&ArmAction::control_weights>(action, "control_weights");
  add_vector<&ArmAction::control_reference>(action, "control_reference");
  add_vector<&ArmAction::limit_weights>(action, "limit_weights");
  add_vector<&ArmAction::lower>(action, "lower");
  add_vector<&ArmAction::upper>(action, "upper");
  action
      .add_property(
          "target", +[](const ArmAction& self) { return self.target; },
          +[](ArmAction& self, const Vector& target) {
            Hand::target_pose(target);
            self.target = target;
          })
      .def_readwrite("dt", &ArmAction::dt)
      .def_readwrite("position_weight", &ArmAction::position_weight)
      .def_readwrite("rotation_weight", &ArmAction::rotation_weight)
      .def_readwrite("hand_scale", &ArmAction::hand_scale)
      .def_readwrite("collision_weight", &ArmAction::collision_weight)
      .def_readwrite("margin", &ArmAction::margin)
      .def_readwrite("self_margin", &ArmAction::self_margin)
      .def_readwrite("hardness", &ArmAction::hardness)
      .def_readwrite("sweep", &ArmAction::sweep)
      .def_readwrite("substeps", &ArmAction::substeps);

  Class<WeightedBarrier, crocoddyl::ActivationModelAbstract>("WeightedBarrier", bp::init<Vector, Vector, Vector>());
  Class<PseudoHuber, crocoddyl::ActivationModelAbstract>("PseudoHuber", bp::init<std::size_t, double>());
  Class<ArmSolver, crocoddyl::SolverFDDP>("ArmSolver", bp::init<shared_ptr<crocoddyl::ShootingProblem>, bp::optional<bool, int>>());
}

void bind_shooting() {
  using Problem = shared_ptr<crocoddyl::ShootingProblem>;
  Class<FastFDDP, crocoddyl::SolverFDDP>("FastFDDP", bp::init<Problem>());
  Class<FastBoxFDDP, crocoddyl::SolverBoxFDDP>("FastBoxFDDP", bp::init<Problem>());
  bp::def("is_fused", &ContactKnot::suits);
  bp::def("instruction_sets", +[] {
    bp::list names;
    for (const auto& set : dense::available()) names.append(set.first);
    return names;
  });
  bp::def("use_instruction_set", +[](const std::string& name) {
    for (const auto& set : dense::available()) {
      if (set.first == name) return void(dense::kernels = set.second);
    }
    throw std::invalid_argument("this processor has no instruction set " + name);
  });

  bp::def("evaluate", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
    const Evaluation result = evaluate(problem, xs, us, true);
    return bp::make_tuple(result.cost, result.gap, result.excess);
  });
  bp::def("defects", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
    const Evaluation result = evaluate(problem, xs, us, false);
    return bp::make_tuple(result.gap, result.excess);
  });
  bp::def("track", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us, const Vector& stiffness) {
    const auto [states, controls] = track(problem, xs, us, stiffness);
    return bp::make_tuple(to_matrix(states), to_matrix(controls));
  });
  bp::def("solve", &solve);
  bp::def("iterate", +[](const SolverAbstract& solver) {
    return bp::make_tuple(to_matrix(stack(solver.get_xs())), to_matrix(stack(solver.get_us())));
  });
  bp::def("differences", &differences, kMatrix);
  bp::def("integrals", &integrals, kMatrix);
}

}  // namespace

BOOST_PYTHON_MODULE(_native) {
  bp::import("crocoddyl");  // registers the base classes and Pinocchio's model
  eigenpy::enableEigenPy();
  eigenpy::enableEigenPySpecific<Rows>();
  bind_geometry();
  bind_arm();
  bind_shooting();
}
