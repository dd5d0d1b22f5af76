#include "solver/solver.hpp"

namespace motionmem {
namespace {

// Crocoddyl's test of a pass that has diverged.
bool is_sound(double value) { return value < 1e30 && value > -kInfinity; }

}  // namespace

template <class Stock>
bool Fast<Stock>::solve(const std::vector<Vector>& xs, const std::vector<Vector>& us, std::size_t iterations,
                        bool feasible, double regularisation) {
  struct Reset {
    bool& flag;
    ~Reset() { flag = false; }
  } reset{solving_};
  knots_.load();
  solving_ = true;
  return Stock::solve(xs, us, iterations, feasible, regularisation);
}

template <class Stock>
void Fast<Stock>::computeDirection(bool recalc) {
  if (solving_ && this->iter_ > 0 && !this->callbacks_.empty()) knots_.load();  // a callback may have changed the models
  Stock::computeDirection(recalc);
}

template <class Stock>
void Fast<Stock>::differentiate(std::size_t first, std::size_t end, std::size_t thread) {
  // After the first iteration, the rollout has left each knot's data at this point.
  const bool fresh = this->iter_ == 0;
  if (arm_structures_.empty()) {
    for (std::size_t t = first; t < end; ++t) knots_.calc_diff(t, this->xs_[t], this->us_[t], !fresh, thread);
    return;
  }
  const ArmKnots arms(*this->problem_);
  if (fresh) arms.screen(this->xs_, first, end);
  for (std::size_t t = first; t < end; ++t) {
    const auto& data = this->problem_->get_runningDatas()[t];
    const Vector &x = this->xs_[t], &u = this->us_[t];
    fresh ? arms[t].price_and_differentiate(data, x, u) : arms[t].calcDiff(data, x, u);
    arm_structures_[t].euler = true;
    arm_structures_[t].dt = arms[t].dt;
  }
}

template <class Stock>
double Fast<Stock>::calcDiff() {
  refresh();
  crocoddyl::ShootingProblem& problem = *this->problem_;
  const std::size_t knots = problem.get_T(), threads = problem.get_nthreads();
  arm_structures_.resize(ArmKnots(problem) ? knots : 0);
  if (threads <= 1) {
    differentiate(0, knots, 0);
  } else {
    // Each thread keeps to the same knots, whose data is then in its cache.
    std::vector<std::exception_ptr> errors(threads);
#pragma omp parallel for num_threads(threads)
    for (std::size_t thread = 0; thread < threads; ++thread) {
      try {
        differentiate(thread * knots / threads, (thread + 1) * knots / threads, thread);
      } catch (...) {
        errors[thread] = std::current_exception();
      }
    }
    for (const auto& error : errors) {
      if (error) std::rethrow_exception(error);
    }
  }
  knots_.calc_diff(knots, this->xs_.back(), Vector(), this->iter_ > 0);

  this->cost_ = 0;
  Index constraints = 0;
  for (std::size_t t = 0; t <= knots; ++t) {
    const auto& data = knots_.data(t);
    this->cost_ += data.cost;
    constraints += data.g.size() + data.h.size();
  }
  this->ffeas_ = find_gaps();
  this->gfeas_ = constraints ? this->computeInequalityFeasibility() : 0;
  this->hfeas_ = constraints ? this->computeEqualityFeasibility() : 0;
  return this->cost_;
}

// Returns their norm.
template <class Stock>
double Fast<Stock>::find_gaps() {
  if (this->is_feasible_) return this->computeDynamicFeasibility();
  double norm = 0;
  for (std::size_t t = 0; t < this->fs_.size(); ++t) {
    Vector& gap = this->fs_[t];
    knots_.diff(this->xs_[t], t == 0 ? this->problem_->get_x0() : knots_.data(t - 1).xnext, gap);
    norm = this->feasnorm_ == crocoddyl::L1 ? norm + gap.lpNorm<1>() : std::max(norm, gap.lpNorm<Eigen::Infinity>());
  }
  return norm;
}

template <class Stock>
bool Fast<Stock>::find_gains(std::size_t t) {
  const Matrix &Qxu = this->Qxu_[t], &Quu = this->Quu_[t];
  Vector &Qu = this->Qu_[t], &k = this->k_[t];
  const crocoddyl::ActionModelAbstract& model = knots_.model(t);
  if (!kBox || !this->is_feasible_ || !model.get_has_control_limits()) {
    this->Quuk_[t] = Qu;
    return riccati_.minimise(Qxu, Quu, Qu, this->K_[t], k, this->Vxx_[t], this->Vx_[t]);
  }
  lower_ = model.get_u_lb() - this->us_[t];
  upper_ = model.get_u_ub() - this->us_[t];
  if (!riccati_.minimise_within(Qxu, Quu, Qu, lower_, upper_, this->K_[t], k, this->Vxx_[t], this->Vx_[t])) return false;
  dense::product(this->Quuk_[t], 1, Quu, k);
  return true;
}

template <class Stock>
void Fast<Stock>::backwardPass() {
  refresh();
  const std::size_t knots = this->problem_->get_T();
  const double regularisation = std::isnan(this->preg_) ? 0 : this->preg_;
  gap_slopes_.resize(this->problem_->get_ndx(), knots + 1);
  const auto finish = [&](std::size_t t) {
    Matrix& Vxx = this->Vxx_[t];
    Vector& Vx = this->Vx_[t];
    if (!this->is_feasible_) {
      double* slope = gap_slopes_.col(t).data();
      dense::product(gap_slopes_.col(t), 1, Vxx, this->fs_[t]);
      for (Index i = 0; i < Vx.size(); ++i) Vx[i] += slope[i] += regularisation * this->fs_[t][i];
    }
    // The largest entry of a positive semi-definite matrix is on its diagonal.
    double size = 0;
    for (Index i = 0; i < Vx.size(); ++i) size += std::abs(Vx[i]) + std::abs(Vxx(i, i) += regularisation);
    return is_sound(size);
  };
  this->Vxx_.back() = knots_.data(knots).Lxx;
  this->Vx_.back() = knots_.data(knots).Lx;
  finish(knots);

  for (std::size_t t = knots; t-- > 0;) {
    const Structure& structure = t < arm_structures_.size() ? arm_structures_[t] : knots_.structure(t);
    riccati_.expand(knots_.data(t), structure, this->Vxx_[t + 1], this->Vx_[t + 1], this->Vxx_[t], this->Qxu_[t],
                    this->Quu_[t], this->Qx_[t], this->Qu_[t]);
    this->Quu_[t].diagonal().array() += regularisation;
    this->Vx_[t] = this->Qx_[t];
    if (this->Qu_[t].size() > 0 && !find_gains(t)) throw std::runtime_error("backward_error");
    dense::mirror(this->Vxx_[t]);
    if (!finish(t)) throw std::runtime_error("backward_error");
  }
}

template <class Stock>
void Fast<Stock>::forwardPass(double length) {
  if (!(length >= 0 && length <= 1)) throw std::invalid_argument("a step length lies between 0 and 1");
  refresh();
  const auto& problem = *this->problem_;
  const std::size_t knots = problem.get_T();
  const auto arrive = [&](std::size_t t, const Vector& next) {
    if (this->is_feasible_ || length == 1) {
      this->xs_try_[t] = next;
    } else {
      knots_.integrate(next, step_ = (length - 1) * this->fs_[t], this->xs_try_[t]);
    }
  };
  const auto add_cost = [&](double cost, double size) {
    this->cost_try_ += cost;
    if (!is_sound(this->cost_try_) || !is_sound(size)) throw std::runtime_error("forward_error");
  };

  this->cost_try_ = 0;
  const ArmKnots arms(problem);
  const Vector* next = &problem.get_x0();
  for (std::size_t t = 0; t < knots; ++t) {
    auto& model = *problem.get_runningModels()[t];
    const auto& data = problem.get_runningDatas()[t];
    Vector &x = this->xs_try_[t], &u = this->us_try_[t];
    arrive(t, *next);
    knots_.diff(this->xs_[t], x, this->dx_[t]);
    u = this->us_[t] - length * this->k_[t];
    dense::add_transposed_product(u.data(), -1, Matrix::Map(this->K_[t].data(), this->dx_[t].size(), u.size()), this->dx_[t].data());
    if (kBox && model.get_has_control_limits()) u = u.cwiseMax(model.get_u_lb()).cwiseMin(model.get_u_ub());
    if (arms) {
      arms[t].advance(data, x, u);
    } else if (u.size() > 0 || knots_.fused(t)) {
      knots_.calc(t, x, u);
    } else {
      model.calc(data, x);  // as the stock rollout does
    }
    next = &data->xnext;
    add_cost(arms ? 0 : data->cost, next->template lpNorm<1>());
  }
  if (arms) add_cost(arms.price(this->xs_try_, this->us_try_), 0);
  arrive(knots, *next);
  knots_.calc(knots, this->xs_try_.back(), Vector());
  add_cost(knots_.data(knots).cost, 0);
}

template <class Stock>
const Eigen::Vector2d& Fast<Stock>::expectedImprovement() {
  if (!solving_) return Stock::expectedImprovement();
  this->dv_ = 0;
  step_.resize(gap_slopes_.rows());
  for (Index t = 0; t < gap_slopes_.cols() && !this->is_feasible_; ++t) {
    knots_.diff(this->xs_try_[t], this->xs_[t], step_);
    this->dv_ -= gap_slopes_.col(t).dot(step_);
  }
  return this->d_ = Eigen::Vector2d(this->dg_ + this->dv_, this->dq_ - 2 * this->dv_);
}

template class Fast<crocoddyl::SolverFDDP>;
template class Fast<crocoddyl::SolverBoxFDDP>;

}  // namespace motionmem
