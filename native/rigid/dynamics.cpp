#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include "rigid/dynamics.hpp"
#include "rigid/rigid_bodies.hpp"

namespace motionmem {

struct Dynamics::Workspace {
  RigidBodies robot;
  Vector x, bias, a;  // the bias is of the independent joints, and the others of all the model's
  Matrix inertia;     // of the independent joints; its lower triangle
  Matrix factor;      // L, where L L' is the inertia, above the inverse of L'
  Matrix slopes;
};

Dynamics::Dynamics(const pinocchio::Model& model, const Rows& coupling, const Vector& offset)
    : model_(std::make_shared<pinocchio::Model>(model)),
      coupling_(coupling),
      offset_(offset),
      coupled_(coupling.rows() != coupling.cols()) {
  for (const Index size : {Index(model.nq), Index(model.njoints - 1), coupling.rows(), offset.size()}) {
    require_size(size, model.nv, "coupling");
  }
  armature = damping = disturbance = Vector::Zero(size());
}

void Dynamics::set_model(const pinocchio::Model& model) {
  if (model.parents != model_->parents || model.nq != model_->nq) throw std::invalid_argument("the joints must stay the same");
  model_ = std::make_shared<pinocchio::Model>(model);
}

Dynamics::Workspace& Dynamics::workspace() {
  static thread_local Workspace work;
  return work;
}

Dynamics::Workspace& Dynamics::place(const VectorView& x) const {
  const Index n = size(), all = coupling_.rows();
  require_size(x.size(), 2 * n, "x");
  Workspace& work = workspace();
  work.x.resize(2 * all);
  if (coupled_) {
    work.x << coupling_ * x.head(n) + offset_, coupling_ * x.tail(n);
  } else {
    work.x = x;
  }
  work.robot.place(model_, work.x, dense::panel(work.inertia.setZero(all, all)), work.bias);
  if (coupled_) {
    work.inertia = (coupling_.transpose() * work.inertia.selfadjointView<Eigen::Lower>() * coupling_).eval();
    work.bias = coupling_.transpose() * work.bias;
  }
  work.inertia.diagonal() += armature;
  work.bias += damping.cwiseProduct(x.tail(n)) + disturbance;
  return work;
}

void Dynamics::forward(const VectorView& x, const VectorView& u, Vector& a, Matrix* jacobian) const {
  const Index n = size(), all = coupling_.rows();
  Workspace& work = place(x);
  work.factor.resize(2 * n, n);
  work.factor.topRows(n) = work.inertia;
  work.factor.bottomRows(n).setIdentity();
  if (!dense::factorise(work.factor)) work.factor.setConstant(std::numeric_limits<double>::quiet_NaN());
  a = u - work.bias;
  work.bias = work.factor.bottomRows(n).transpose().lazyProduct(a);
  a = work.factor.bottomRows(n).lazyProduct(work.bias);
  if (!jacobian) return;

  work.a = coupling_.lazyProduct(a);
  work.robot.differentiate(work.a, dense::panel(work.slopes.setZero(2 * all, all)));
  jacobian->setZero(n, 3 * n);
  auto inverse_inertia = jacobian->rightCols(n);
  inverse_inertia = work.factor.bottomRows(n);
  dense::divide(inverse_inertia, work.factor.topRows(n));
  jacobian->middleCols(n, n) = inverse_inertia * (-damping).asDiagonal();
  if (!coupled_) return dense::add_product(jacobian->leftCols(2 * n), 1, inverse_inertia, work.slopes.transpose());
  for (const Index half : {0, 1}) {
    const auto slopes = work.slopes.middleRows(half * all, all).transpose();
    jacobian->middleCols(half * n, n) += inverse_inertia * coupling_.transpose() * slopes * coupling_;
  }
}

void Dynamics::inverse(const VectorView& x, const VectorView& a, Eigen::Ref<Vector> u) const {
  const Workspace& work = place(x);
  u = work.bias;
  for (Index j = 0; j < size(); ++j) {
    u[j] += work.inertia(j, j) * a[j];
    for (Index i = j + 1; i < size(); ++i) u[i] += work.inertia(i, j) * a[j], u[j] += work.inertia(i, j) * a[i];
  }
}

void Dynamics::last_gravity(Eigen::Ref<Vector> u) const {
  const RigidBodies& robot = workspace().robot;
  u.setZero();
  for (Index k = 0; k < coupling_.rows(); ++k) u += robot.weight(k) * coupling_.row(k).transpose();
}

const Matrix& Dynamics::last_inertia() const { return workspace().inertia; }

Rows Dynamics::inertia(const Vector& q) const {
  require_size(q.size(), size(), "q");
  Vector x = Vector::Zero(2 * size());
  x.head(size()) = q;
  return place(x).inertia.selfadjointView<Eigen::Lower>();
}

Rows Dynamics::torques(const Rows& qs, const Rows& vs, const Rows& as) const {
  for (const Rows* each : {&qs, &vs, &as}) {
    require_size(each->rows(), qs.rows(), "the list of velocities or accelerations");
    require_size(each->cols(), size(), "a configuration, velocity or acceleration");
  }
  Rows xs(qs.rows(), 2 * size()), us(qs.rows(), size());
  xs << qs, vs;
  for (Index k = 0; k < qs.rows(); ++k) inverse(xs.row(k), as.row(k), us.row(k));
  return us;
}

Rows Dynamics::gravity(const Rows& qs) const {
  const Rows zero = Rows::Zero(qs.rows(), qs.cols());
  return torques(qs, zero, zero);
}

}  // namespace motionmem
