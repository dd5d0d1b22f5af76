#include "dynamics.hpp"

#include <pinocchio/algorithm/crba.hpp>
#include <pinocchio/algorithm/rnea-derivatives.hpp>
#include <pinocchio/algorithm/rnea.hpp>

#include "dense.hpp"

namespace motionmem {

Dynamics::Dynamics(const pinocchio::Model& model, const Rows& coupling, const Vector& offset)
    : model_(std::make_shared<pinocchio::Model>(model)),
      coupling_(coupling),
      offset_(offset),
      coupled_(coupling.rows() != coupling.cols()),
      work_(workspace()) {
  for (const Index size : {Index(model.nq), coupling.rows(), offset.size()}) require_size(size, model.nv, "coupling");
}

Dynamics::Workspace Dynamics::workspace() const { return {std::make_shared<pinocchio::Data>(*model_), {}, {}, {}, {}}; }

void Dynamics::expand(const VectorView& q, const VectorView& v, Workspace& work) const {
  require_size(q.size(), size(), "q");
  require_size(v.size(), size(), "v");
  if (coupled_) {
    work.q = coupling_ * q + offset_, work.v = coupling_ * v;
  } else {
    work.q = q, work.v = v;
  }
}

// Pinocchio's library holds its algorithms ready compiled for VectorView arguments.
void Dynamics::forward(const VectorView& q, const VectorView& v, const VectorView& u, Workspace& work,
                       Vector& a) const {
  expand(q, v, work);
  const Matrix& M = pinocchio::crba(*model_, *work.data, VectorView(work.q), pinocchio::Convention::WORLD);
  const Index n = size();
  work.factor.resize(2 * n, n);
  if (coupled_) {
    work.factor.topRows(n) = coupling_.transpose() * M.selfadjointView<Eigen::Upper>() * coupling_;
  } else {
    work.factor.topRows(n) = M.transpose();
  }
  work.factor.bottomRows(n).setIdentity();
  if (!dense::factorise(work.factor)) work.factor.setConstant(std::numeric_limits<double>::quiet_NaN());
  const Vector& bias = pinocchio::nonLinearEffects(*model_, *work.data, VectorView(work.q), VectorView(work.v));
  a = u - coupling_.transpose().lazyProduct(bias);
  work.a = work.factor.bottomRows(n).transpose().lazyProduct(a);
  a = work.factor.bottomRows(n).lazyProduct(work.a);
}

void Dynamics::inverse(const VectorView& q, const VectorView& v, const VectorView& a, Workspace& work,
                       Eigen::Ref<Vector> u) const {
  expand(q, v, work);
  work.a = coupling_.lazyProduct(a);
  u = coupling_.transpose().lazyProduct(
      pinocchio::rnea(*model_, *work.data, VectorView(work.q), VectorView(work.v), VectorView(work.a)));
}

void Dynamics::derivatives(const VectorView& a, Workspace& work, Matrix& jacobian) const {
  const Index n = size();
  pinocchio::Data& data = *work.data;
  work.a = coupling_.lazyProduct(a);
  pinocchio::computeRNEADerivatives(*model_, data, VectorView(work.q), VectorView(work.v), VectorView(work.a));
  jacobian.resize(n, 3 * n);
  auto inverse_inertia = jacobian.rightCols(n);
  inverse_inertia = work.factor.bottomRows(n);
  dense::divide(inverse_inertia, work.factor.topRows(n));
  jacobian.leftCols(2 * n).setZero();
  if (coupled_) {
    jacobian.leftCols(n) = -inverse_inertia * coupling_.transpose() * data.dtau_dq * coupling_;
    jacobian.middleCols(n, n) = -inverse_inertia * coupling_.transpose() * data.dtau_dv * coupling_;
  } else {
    dense::add_product(jacobian.leftCols(n), -1, inverse_inertia, data.dtau_dq);
    dense::add_product(jacobian.middleCols(n, n), -1, inverse_inertia, data.dtau_dv);
  }
}

Rows Dynamics::torques(const Rows& qs, const Rows& vs, const Rows& as) const {
  require_size(vs.rows(), qs.rows(), "vs");
  require_size(as.rows(), qs.rows(), "accelerations");
  require_size(as.cols(), size(), "an acceleration");
  Rows us(qs.rows(), size());
  for (Index k = 0; k < qs.rows(); ++k) inverse(qs.row(k), vs.row(k), as.row(k), work_, us.row(k));
  return us;
}

Rows Dynamics::gravity(const Rows& qs) const {
  Rows us(qs.rows(), size());
  for (Index k = 0; k < qs.rows(); ++k) {
    expand(qs.row(k), qs.row(k), work_);
    us.row(k) = pinocchio::computeGeneralizedGravity(*model_, *work_.data, VectorView(work_.q)).transpose() * coupling_;
  }
  return us;
}

}  // namespace motionmem
