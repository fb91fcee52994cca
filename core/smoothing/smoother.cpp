#include "ba_gpu/smoother.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "smoothing/dog_leg.h"
#include "smoothing/extra_states.h"
#include "smoothing/prediction.h"
#include "support/statistics.h"

namespace ba_gpu {

class Smoother::Graph {
 public:
  explicit Graph(const SmootherOptions& options)
      : options_(options),
        extra_state_(ExtraState::parse(options.kernel)),
        spec_(KernelSpec::parse(extra_state_ ? "l2" : options.kernel)),
        dog_leg_(graph_, options.tolerance / 3, options.incremental ? options.tolerance : 0) {
    if (!(options.window >= 0 && options.tolerance > 0 && options.max_iterations > 0)) {
      throw InputError("the window must not be negative, and the tolerance and max_iterations must be positive");
    }
  }

  Variable add_variable(const std::vector<double>& start, double time) {
    if (start.empty() || !all_finite(start) || !(time > -HUGE_VAL))
      throw InputError("a variable needs finite values, and a time that is a number");
    const Variable variable = graph_.add_variable(start);
    nodes_.push_back({time});
    if (std::isfinite(time)) by_time_.emplace(time, variable);
    return variable;
  }

  void add_factor(FactorPtr factor, bool robust) {
    const double oldest = check(factor);
    const Tuner* tuner = robust && !extra_state_ ? &tuner_for(factor->dimension()) : nullptr;
    Term term = graph_.make_term(std::move(factor), tuner);
    if (robust && extra_state_) {
      const Variable state = add_variable({extra_state_->start(term.loss.rho, term.factor->dimension())}, oldest);
      term = graph_.make_term(extra_state_->wrap(term.factor, state), nullptr);
    }
    robust_since_tuning_ += robust ? 1 : 0;
    Term& inserted = graph_.insert(std::move(term));
    if (tuner != nullptr && spec_.name == "auto") newcomers_.push_back(&inserted);
    graph_.refresh({&inserted}, options_.tolerance);
  }

  void update() {
    retune();
    if (!options_.incremental) {
      for (const Term& term : graph_.terms) graph_.root.remove(term.linear);
      for (const Term& term : graph_.terms) graph_.root.add(term.linear);
    }
    dog_leg_.minimise(options_.max_iterations);
    hear_newcomers();
    slide_window();
  }

  void polish(double tolerance) {
    if (!(tolerance > 0)) throw InputError("the tolerance must be positive");
    options_.tolerance = tolerance;
    dog_leg_.set_tolerances(tolerance / 3, options_.incremental ? tolerance : 0);
    std::vector<Term*> all;
    for (Term& term : graph_.terms) graph_.estimate.evaluate(*all.emplace_back(&term));
    graph_.refresh(all, 0);
    update();
  }

  double surprise(FactorPtr factor) {
    check(factor);
    dog_leg_.find_moving();
    return squared_surprise_of_outsider(graph_, graph_.make_term(std::move(factor), nullptr));
  }

  [[nodiscard]] std::vector<double> value(Variable variable) const {
    (void)node(variable);
    std::vector<double> value;
    for (const std::size_t place : graph_.estimate.places(variable))
      value.push_back(graph_.estimate.start[place] + graph_.estimate.offset[place]);
    return value;
  }

  [[nodiscard]] bool in_window(Variable variable) const { return node(variable).in_window; }

  [[nodiscard]] double cost() const { return graph_.estimate.losses.total() / 2; }

  [[nodiscard]] RobustKernel kernel(int dimension) const {
    if (extra_state_) {  // Each is reported as the kernel that its extra state amounts to.
      const bool is_switch = extra_state_->name == "sc";
      FittedKernel fitted{
          make_kernel(is_switch ? Shape::geman_mcclure : Shape::cdce, dimension, {1 / sqrt(extra_state_->xi)}),
          extra_state_->name,
          is_switch ? "geman-mcclure" : "cdce",
          {},
          {}};
      if (is_switch) fitted.parameters["xi"] = extra_state_->xi;
      return RobustKernel(fitted);
    }
    const auto found = groups_.find(dimension);
    return RobustKernel(found == groups_.end() ? make_tuner(spec_, dimension)->fitted()
                                               : found->second.tuner->fitted());
  }

 private:
  struct Node {
    double time = 0;
    bool in_window = true;
  };

  /// The robust factors of one dimension share a kernel.
  struct Group {
    std::unique_ptr<Tuner> tuner;
    Histogram past;  ///< of those that have left the window
  };

  [[nodiscard]] const Node& node(Variable variable) const {
    if (variable >= nodes_.size()) throw InputError(fmt::format("there is no variable {}", variable));
    return nodes_[variable];
  }

  /// Returns the time of its oldest variable.
  double check(const FactorPtr& factor) {
    if (!factor) throw InputError("the factor is null");
    int inputs = 0;
    double oldest = HUGE_VAL;
    for (const Variable variable : factor->variables()) {
      if (!node(variable).in_window) throw InputError(fmt::format("variable {} has left the window", variable));
      inputs += static_cast<int>(graph_.estimate.places(variable).size());
      oldest = std::min(oldest, nodes_[variable].time);
    }
    if (factor->inputs() != 0 && factor->inputs() != inputs) {
      throw InputError(fmt::format("the factor takes {} values, but its variables have {}", factor->inputs(), inputs));
    }
    return oldest;
  }

  const Tuner& tuner_for(int dimension) {
    Group& group = groups_[dimension];
    // A factor states its own noise, and fitted residuals understate it, so `auto` is never made tighter.
    if (group.tuner) return *group.tuner;
    group = {make_tuner(spec_, dimension, {1}), {dimension, {}}};
    // Until there are enough factors to tune on, it takes them at their word.
    if (spec_.name == "auto") group.tuner->update({dimension, {1}});
    return *group.tuner;
  }

  /// Each time the robust factors have grown by a fifth.
  void retune() {
    if (!spec_.is_tuned() || robust_since_tuning_ < 10 + robust_at_tuning_ / 5) return;
    robust_at_tuning_ += std::exchange(robust_since_tuning_, 0);
    for (auto& [dimension, group] : groups_) {
      Histogram histogram = group.past;
      for (const Term& term : graph_.terms) {
        if (term.tuner == group.tuner.get()) histogram.add(term.squared_norm());
      }
      group.tuner->update(histogram);
    }
    std::vector<Term*> reweighted;
    for (Term& term : graph_.terms) {
      if (term.tuner != nullptr) graph_.estimate.evaluate(*reweighted.emplace_back(&term));
    }
    graph_.refresh(reweighted, options_.tolerance);
  }

  /// A new factor that the kernel rejects may be all that holds a direction, as a long loop closure is. If the rest
  /// cannot predict it well enough to contradict it, it pulls once without the kernel, and is then judged again.
  void hear_newcomers() {
    std::vector<Term*> rejected = std::exchange(newcomers_, {});
    const auto is_inlier = [](const Term* term, double t) { return t <= term->tuner->fitted().outlier_threshold(); };
    std::erase_if(rejected,
                  [&](const Term* term) { return term->loss.weight > 0.5 || is_inlier(term, term->squared_norm()); });
    if (rejected.empty()) return;
    dog_leg_.find_moving();
    std::erase_if(rejected, [&](const Term* term) {
      return !is_inlier(term, squared_surprise(graph_, *term, term->tuner->kernel().member[0].scale));
    });
    if (rejected.empty()) return;

    const auto reweigh = [&](bool robust) {
      for (Term* term : rejected) term->tuner = robust ? groups_[term->factor->dimension()].tuner.get() : nullptr;
      for (Term* term : rejected) graph_.estimate.evaluate(*term);
      graph_.refresh(rejected, options_.tolerance);
    };
    try {
      reweigh(false);
      dog_leg_.minimise(options_.max_iterations);
    } catch (...) {
      reweigh(true);
      throw;
    }
    reweigh(true);
    dog_leg_.minimise(options_.max_iterations);
  }

  void slide_window() {
    std::vector<Variable> leaving;
    while (!by_time_.empty() && by_time_.begin()->first < by_time_.rbegin()->first - options_.window) {
      leaving.push_back(by_time_.begin()->second);
      by_time_.erase(by_time_.begin());
    }
    const std::vector<Term*> terms = graph_.terms_of(leaving);
    const FactorPtr marginal = marginalise(terms, leaving, graph_.estimate);
    for (Term* term : terms) {
      if (term->tuner != nullptr) groups_[term->factor->dimension()].past.add(term->squared_norm());
      graph_.erase(*term);
    }
    for (const Variable variable : leaving) {
      nodes_[variable].in_window = false;
      graph_.remove_variable(variable);
    }
    if (marginal) graph_.insert(graph_.make_term(marginal, nullptr));
  }

  SmootherOptions options_;
  std::optional<ExtraState> extra_state_;
  KernelSpec spec_;
  std::map<int, Group> groups_;
  std::size_t robust_since_tuning_ = 0, robust_at_tuning_ = 0;

  std::vector<Term*> newcomers_;  // Robust terms added since the last update.
  std::vector<Node> nodes_;
  std::multimap<double, Variable> by_time_;
  FactorGraph graph_;
  DogLeg dog_leg_;
};

Smoother::Smoother(const SmootherOptions& options) : graph_(std::make_unique<Graph>(options)) {}
Smoother::Smoother(Smoother&&) noexcept = default;
Smoother& Smoother::operator=(Smoother&&) noexcept = default;
Smoother::~Smoother() = default;

Variable Smoother::add_variable(const std::vector<double>& start, double time) {
  return graph_->add_variable(start, time);
}
void Smoother::add_factor(FactorPtr factor, bool robust) { graph_->add_factor(std::move(factor), robust); }
void Smoother::update() { graph_->update(); }
void Smoother::polish(double tolerance) { graph_->polish(tolerance); }
double Smoother::surprise(FactorPtr factor) { return graph_->surprise(std::move(factor)); }
std::vector<double> Smoother::value(Variable variable) const { return graph_->value(variable); }
bool Smoother::in_window(Variable variable) const { return graph_->in_window(variable); }
double Smoother::cost() const { return graph_->cost(); }
RobustKernel Smoother::kernel(int dimension) const { return graph_->kernel(dimension); }

}  // namespace ba_gpu
