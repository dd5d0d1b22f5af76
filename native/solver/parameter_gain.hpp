// The backward sweep that gives the derivative of DDP's first control by a parameter r of the state costs.
#pragma once

#include <crocoddyl/core/solvers/ddp.hpp>

#include "types.hpp"

namespace motionmem {

// Qur at the first knot. `Lxr` stacks the knots' mixed second derivatives, ndx rows each.
// The solver's last backward pass is reused.
inline Rows parameter_sweep(const crocoddyl::SolverDDP& solver, const Rows& Lxr) {
  const auto& datas = solver.get_problem()->get_runningDatas();
  const Index ndx = solver.get_problem()->get_ndx(), knots = datas.size();
  require_size(Lxr.rows(), (knots + 1) * ndx, "Lxr");
  Matrix Vr = Lxr.bottomRows(ndx), Qur, next;
  for (Index t = knots - 1;; --t) {
    Qur = datas[t]->Fu.transpose().lazyProduct(Vr);
    if (t == 0) break;
    next = Lxr.middleRows(t * ndx, ndx) + datas[t]->Fx.transpose().lazyProduct(Vr) - solver.get_K()[t].transpose().lazyProduct(Qur);
    Vr.swap(next);
  }
  return Qur;
}

}  // namespace motionmem
