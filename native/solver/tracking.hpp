// Makes a guess obey any Crocoddyl problem's dynamics and control bounds, by following it with a linear regulator.
//
// Of the problem's costs it knows the last knot's and the price of the controls, so it stays on the guess's route.
#pragma once

#include <Eigen/Cholesky>

#include "solver/shooting.hpp"

namespace motionmem {

// `stiffness` weighs each coordinate's departure from the guess, against the guess's own mean control effort. Returns
// the states and controls, of which the states end in NaN if the regulator diverges.
inline std::pair<Rows, Rows> track(crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us, const Vector& stiffness) {
  require_fit(problem, xs, us);
  require_size(stiffness.size(), problem.get_ndx(), "stiffness");
  const auto& models = problem.get_runningModels();
  const auto& datas = problem.get_runningDatas();
  const Index knots = us.rows();
  const auto control = [&](auto&& rows, Index k) { return rows.row(k).head(models[k]->get_nu()).transpose(); };

  const Rows swings = us.rowwise() - us.colwise().mean();
  double effort = 0;
  for (Index k = 0; k < knots; ++k) {
    models[k]->calc(datas[k], xs.row(k), control(us, k));
    models[k]->calcDiff(datas[k], xs.row(k), control(us, k));
    effort += control(swings, k).dot(datas[k]->Luu * control(swings, k)) / knots;
  }
  const auto& last = problem.get_terminalData();
  problem.get_terminalModel()->calc(last, xs.row(knots));
  problem.get_terminalModel()->calcDiff(last, xs.row(knots));

  std::vector<Matrix> gains(knots);
  Rows controls = us;
  Matrix V = last->Lxx;
  V.diagonal() += knots * std::abs(effort) * stiffness;  // the end matters, even if no cost says so there
  Vector slope = last->Lx, offset(problem.get_ndx());
  for (Index k = knots; k-- > 0;) {
    const crocoddyl::ActionDataAbstract& d = *datas[k];
    V.diagonal() += std::abs(effort) * stiffness;
    models[k]->get_state()->diff(xs.row(k + 1), d.xnext, offset);
    slope += V * offset;
    gains[k].resize(models[k]->get_nu(), V.cols());
    if (models[k]->get_nu() > 0) {
      const Matrix pushed = d.Fu.transpose() * V;
      const Eigen::LDLT<Matrix> curvature(d.Luu + pushed * d.Fu);
      gains[k] = curvature.solve(pushed * d.Fx);
      control(controls, k) -= curvature.solve(d.Fu.transpose() * slope);
    }
    const Matrix closed = d.Fx - d.Fu * gains[k];
    slope = closed.transpose() * slope;
    V = d.Fx.transpose() * V * closed;
    V = ((V + V.transpose()) / 2).eval();
  }

  Rows states = Rows::Constant(xs.rows(), xs.cols(), std::numeric_limits<double>::quiet_NaN());
  states.row(0) = problem.get_x0();
  // A user's model must not be handed what is not finite.
  for (Index k = 0; k < knots && states.row(k).allFinite(); ++k) {
    models[k]->get_state()->diff(xs.row(k), states.row(k), offset);
    const Vector u = (control(controls, k) - gains[k] * offset).cwiseMax(models[k]->get_u_lb()).cwiseMin(models[k]->get_u_ub());
    if (!(u.lpNorm<1>() + offset.lpNorm<1>() < 1e12)) break;
    control(controls, k) = u;
    models[k]->calc(datas[k], states.row(k), u);
    states.row(k + 1) = datas[k]->xnext;
  }
  return {states, controls};
}

}  // namespace motionmem
