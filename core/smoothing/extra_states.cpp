#include "smoothing/extra_states.h"

#include "support/number_text.h"
#include "support/portable.h"

namespace ba_gpu {
namespace {

/// DCE's state u gives sigma = sigma_min exp(u^2), which needs no bound and makes ln(sigma / sigma_min) a square.
/// Its penalty is centred just off zero, because u = 0 is a saddle from which an outlier could not get away.
constexpr double kOffSaddle = 0.003;

/// The residual is (gain(state) r, penalty(state)).
class Scaled final : public Factor {
 public:
  Scaled(const FactorPtr& inner, Variable state, const ExtraState& kind)
      : Factor(with(inner->variables(), state), inner->dimension() + 1),
        inner_(inner),
        is_switch_(kind.name == "sc"),
        stiffness_(is_switch_ ? 1 / sqrt(kind.xi) : sqrt(2.0 * inner->dimension())) {}

  void residual(std::span<const double> x, std::span<double> r) const override {
    inner_->residual(x.first(x.size() - 1), r.first(r.size() - 1));
    for (double& value : r.first(r.size() - 1)) value *= gain(x.back());
    r.back() = stiffness_ * (x.back() - (is_switch_ ? 1 : kOffSaddle));
  }

  void jacobian(std::span<const double> x, std::span<double> rows) const override {
    const std::size_t inputs = x.size() - 1, count = inner_->dimension();
    std::vector<double> r(count), inner(count * inputs);
    inner_->residual(x.first(inputs), r);
    inner_->jacobian(x.first(inputs), inner);
    std::fill(rows.begin(), rows.end(), 0);
    const double scale = gain(x.back()), slope = is_switch_ ? 1 : -2 * x.back() * scale;
    for (std::size_t row = 0; row < count; ++row) {
      for (std::size_t k = 0; k < inputs; ++k) rows[row * x.size() + k] = scale * inner[row * inputs + k];
      rows[row * x.size() + inputs] = slope * r[row];
    }
    rows.back() = stiffness_;
  }

 private:
  static std::vector<Variable> with(std::vector<Variable> variables, Variable state) {
    variables.push_back(state);
    return variables;
  }

  [[nodiscard]] double gain(double state) const { return is_switch_ ? state : exp(-state * state); }

  FactorPtr inner_;
  bool is_switch_;
  double stiffness_;
};

}  // namespace

std::optional<ExtraState> ExtraState::parse(const std::string& spec) {
  ExtraState result{spec.substr(0, spec.find(':'))};
  if (result.name != "sc" && result.name != "dce") return std::nullopt;
  if (spec == result.name) return result;
  if (spec.starts_with("sc:xi=")) {
    result.xi = to_number(spec.substr(6)).value_or(0);
    if (std::isnormal(result.xi) && result.xi > 0) return result;
  }
  throw InputError("the kernel '" + spec + "' is malformed; the forms are sc:xi=POSITIVE and dce");
}

double ExtraState::start(double squared_norm, int dimension) const {
  if (name == "sc") return 1 / (1 + xi * squared_norm);
  return sqrt(log(at_least(squared_norm / dimension, 1.0)) / 2) + kOffSaddle;
}

FactorPtr ExtraState::wrap(const FactorPtr& factor, Variable state) const {
  return std::make_shared<Scaled>(factor, state, *this);
}

}  // namespace ba_gpu
