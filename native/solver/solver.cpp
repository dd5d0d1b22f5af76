#include "solver/solver.hpp"

namespace motionmem {

template <class Stock>
void Fast<Stock>::differentiate(std::size_t first, std::size_t end, ContactKnot& contact) {
  // After the first iteration, the rollout has left each knot's data at this point.
  const bool fresh = this->iter_ == 0;
  const ArmKnots arms(*this->problem_);
  if (arms && fresh) arms.screen(this->xs_, first, end);
  for (std::size_t t = first; t < end; ++t) {
    auto& model = *this->problem_->get_runningModels()[t];
    const auto& data = this->problem_->get_runningDatas()[t];
    const Vector &x = this->xs_[t], &u = this->us_[t];
    if (!arms && ContactKnot::suits(model)) {
      contact.evaluate(model, *data, x, u, &structures_[t]);
      continue;
    }
    if (arms && fresh) {
      arms[t].price_and_differentiate(data, x, u);
    } else {
      if (fresh) model.calc(data, x, u);
      model.calcDiff(data, x, u);
    }
    structures_[t].euler = bool(arms);
    structures_[t].floating = false;
    structures_[t].dt = arms ? arms[t].dt : 0;
  }
}

template <class Stock>
double Fast<Stock>::calcDiff() {
  crocoddyl::ShootingProblem& problem = *this->problem_;
  const std::size_t knots = problem.get_T(), threads = problem.get_nthreads();
  structures_.resize(knots);
  if (contacts_.size() < threads) contacts_.resize(threads);
  if (threads <= 1) {
    differentiate(0, knots, contacts_[0]);
  } else {
    // Each thread keeps to the same knots, whose data is then in its cache.
    std::vector<std::exception_ptr> errors(threads);
#pragma omp parallel for num_threads(threads)
    for (std::size_t thread = 0; thread < threads; ++thread) {
      try {
        differentiate(thread * knots / threads, (thread + 1) * knots / threads, contacts_[thread]);
      } catch (...) {
        errors[thread] = std::current_exception();
      }
    }
    for (const auto& error : errors) {
      if (error) std::rethrow_exception(error);
    }
  }
  if (this->iter_ == 0) problem.get_terminalModel()->calc(problem.get_terminalData(), this->xs_.back());
  problem.get_terminalModel()->calcDiff(problem.get_terminalData(), this->xs_.back());

  this->cost_ = 0;
  for (const auto& data : problem.get_runningDatas()) this->cost_ += data->cost;
  this->cost_ += problem.get_terminalData()->cost;
  this->ffeas_ = this->computeDynamicFeasibility();
  this->gfeas_ = this->computeInequalityFeasibility();
  this->hfeas_ = this->computeEqualityFeasibility();
  return this->cost_;
}

template <class Stock>
void Fast<Stock>::backwardPass() {
  const auto& problem = *this->problem_;
  const double regularisation = std::isnan(this->preg_) ? 0 : this->preg_;
  const auto finish = [&](std::size_t t) {
    this->Vxx_[t].diagonal().array() += regularisation;
    if (!this->is_feasible_) dense::add_product(this->Vx_[t], 1, this->Vxx_[t], this->fs_[t]);
  };
  structures_.resize(problem.get_T());
  this->Vxx_.back() = problem.get_terminalData()->Lxx;
  this->Vx_.back() = problem.get_terminalData()->Lx;
  finish(problem.get_T());

  for (std::size_t t = problem.get_T(); t-- > 0;) {
    const auto& model = problem.get_runningModels()[t];
    Matrix &Vxx = this->Vxx_[t], &Quu = this->Quu_[t];
    Vector& Vx = this->Vx_[t];
    const bool bounded = kBox && model->get_has_control_limits() && this->is_feasible_;
    Matrix& Qxx = bounded ? this->Qxx_[t] : Vxx;
    riccati_.expand(*problem.get_runningDatas()[t], structures_[t], this->Vxx_[t + 1], this->Vx_[t + 1], Qxx,
                    this->Qxu_[t], Quu, this->Qx_[t], this->Qu_[t]);
    Quu.diagonal().array() += regularisation;
    if (bounded) {
      dense::mirror(Qxx);
      this->computeGains(t);
      this->computeValueFunction(t, model);
    } else {
      Vx = this->Qx_[t];
      if (!riccati_.minimise(this->Qxu_[t], Quu, this->Qu_[t], this->K_[t], this->k_[t], Vxx, Vx)) {
        throw std::runtime_error("backward_error");
      }
      dense::mirror(Vxx);
      this->Quuk_[t] = this->Qu_[t];
      finish(t);
    }
    // The largest entry of a positive semi-definite matrix is on its diagonal.
    if (crocoddyl::raiseIfNaN(Vx.template lpNorm<1>() + Vxx.diagonal().template lpNorm<1>())) {
      throw std::runtime_error("backward_error");
    }
  }
}

template <class Stock>
void Fast<Stock>::forwardPass(double length) {
  if (!(length >= 0 && length <= 1)) throw std::invalid_argument("a step length lies between 0 and 1");
  const auto& problem = *this->problem_;
  const auto arrive = [&](std::size_t t, const crocoddyl::StateAbstract& state, const Vector& next) {
    if (this->is_feasible_ || length == 1) {
      this->xs_try_[t] = next;
    } else {
      state.integrate(next, step_ = (length - 1) * this->fs_[t], this->xs_try_[t]);
    }
  };
  const auto add_cost = [&](double cost, double size) {
    this->cost_try_ += cost;
    if (crocoddyl::raiseIfNaN(this->cost_try_) || crocoddyl::raiseIfNaN(size)) throw std::runtime_error("forward_error");
  };

  this->cost_try_ = 0;
  const ArmKnots arms(problem);
  const Vector* next = &problem.get_x0();
  for (std::size_t t = 0; t < problem.get_T(); ++t) {
    auto& model = *problem.get_runningModels()[t];
    const auto& data = problem.get_runningDatas()[t];
    Vector &x = this->xs_try_[t], &u = this->us_try_[t];
    arrive(t, *model.get_state(), *next);
    model.get_state()->diff(this->xs_[t], x, this->dx_[t]);
    u = this->us_[t] - length * this->k_[t] - this->K_[t].lazyProduct(this->dx_[t]);
    if (kBox && model.get_has_control_limits()) u = u.cwiseMax(model.get_u_lb()).cwiseMin(model.get_u_ub());
    if (arms) {
      arms[t].advance(data, x, u);
    } else if (ContactKnot::suits(model)) {
      contacts_[0].evaluate(model, *data, x, u);
    } else if (model.get_nu() > 0) {
      model.calc(data, x, u);
    } else {
      model.calc(data, x);
    }
    next = &data->xnext;
    add_cost(arms ? 0 : data->cost, next->template lpNorm<1>());
  }
  if (arms) add_cost(arms.price(this->xs_try_, this->us_try_), 0);
  arrive(problem.get_T(), *problem.get_terminalModel()->get_state(), *next);
  problem.get_terminalModel()->calc(problem.get_terminalData(), this->xs_try_.back());
  add_cost(problem.get_terminalData()->cost, 0);
}

template class Fast<crocoddyl::SolverFDDP>;
template class Fast<crocoddyl::SolverBoxFDDP>;

}  // namespace motionmem
