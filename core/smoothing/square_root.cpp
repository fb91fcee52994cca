#include "smoothing/square_root.h"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <map>
#include <utility>

namespace ba_gpu {

void eliminate_leading(Eigen::MatrixXd& front, Eigen::Index count, const double* hold) {
  const Eigen::Index size = front.rows();
  for (Eigen::Index k = 0; k < count; ++k) {
    const double before = front(k, k);
    for (Eigen::Index j = 0; j < k; ++j) front.col(k).tail(size - k) -= front(k, j) * front.col(j).tail(size - k);
    if (!(front(k, k) > 1e-13 * before)) {  // Undetermined: it keeps its value, and tells the others nothing.
      front.col(k).tail(size - k).setZero();
      front(k, k) = 1;
      front(size - 1, k) = hold[k];
    }
    front.col(k).tail(size - k) /= std::sqrt(front(k, k));
  }
  for (Eigen::Index column = count; column < size; ++column) {
    const auto part = [&](Eigen::Index k) { return front(column, k) * front.col(k).tail(size - column); };
    Eigen::Index k = 0;
    for (; k + 3 <= count; k += 3) front.col(column).tail(size - column) -= part(k) + part(k + 1) + part(k + 2);
    for (; k < count; ++k) front.col(column).tail(size - column) -= part(k);
  }
}

void SquareRoot::add_variable(int dimension) {
  Row& row = rows_.emplace_back();
  row.dimension = dimension;
  row.first = solution_.size();
  solution_.resize(row.first + dimension);
  row.is_new = reshaped_ = true;
  mark(static_cast<Variable>(rows_.size() - 1));
}

void SquareRoot::remove_variable(Variable variable) {
  mark(variable);
  rows_[variable].removed = true;
}

void SquareRoot::add(const LinearTerm& term) {
  for (const Variable variable : term.variables) {
    rows_[variable].terms.push_back(&term);
    rows_[variable].is_new = reshaped_ = true;
  }
  touch(term);
}

void SquareRoot::remove(const LinearTerm& term) {
  for (const Variable variable : term.variables) std::erase(rows_[variable].terms, &term);
  touch(term);
}

void SquareRoot::touch(const LinearTerm& term) {
  for (const Variable variable : term.variables) mark(variable);
}

void SquareRoot::mark(Variable variable) {
  for (; variable != kRoot && rows_[variable].redone != round_; variable = rows_[variable].parent) {
    rows_[variable].redone = round_;
    stale_.push_back(variable);
  }
}

/// Cuts the stale rows out of the tree, and returns the subtrees that hung from them.
std::vector<Variable> SquareRoot::detach() {
  std::vector<Variable> orphans;
  for (const Variable variable : stale_) {
    Row& row = rows_[variable];
    std::copy_if(row.children.begin(), row.children.end(), std::back_inserter(orphans),
                 [&](Variable child) { return rows_[child].redone != round_; });
    row.children.clear();
  }
  std::erase_if(stale_, [&](Variable variable) {
    if (!rows_[variable].removed) return false;
    rows_[variable] = {};
    return true;
  });
  return orphans;
}

/// Minimum degree, but with the variables of new terms last: the next terms are likely to meet them, and will
/// then disturb only the top of the tree.
void SquareRoot::reorder(const std::vector<Variable>& orphans) {
  const auto count = static_cast<int>(stale_.size());
  for (int k = 0; k < count; ++k) rows_[stale_[k]].offset = k;
  std::vector<Eigen::Triplet<float>> edges;
  const auto connect = [&](Variable a, const std::vector<Variable>& others) {
    for (const Variable b : others) {
      if (rows_[b].redone == round_ && rows_[b].offset < rows_[a].offset)
        edges.emplace_back(rows_[a].offset, rows_[b].offset, 1.0F);
    }
  };
  for (const Variable variable : stale_) {
    edges.emplace_back(rows_[variable].offset, rows_[variable].offset, 1.0F);
    for (const LinearTerm* term : rows_[variable].terms) connect(variable, term->variables);
  }
  for (const Variable orphan : orphans) {
    for (const Variable variable : rows_[orphan].separator) connect(variable, rows_[orphan].separator);
  }
  Eigen::SparseMatrix<float> pattern(count, count);
  pattern.setFromTriplets(edges.begin(), edges.end());
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(pattern.selfadjointView<Eigen::Lower>(), order);

  const std::vector<Variable> unordered = stale_;
  for (int k = 0; k < count; ++k) stale_[k] = unordered[order.indices()[k]];
  const auto fresh = std::count_if(stale_.begin(), stale_.end(), [&](Variable v) { return rows_[v].is_new; });
  if (fresh <= 16)
    std::stable_partition(stale_.begin(), stale_.end(), [&](Variable v) { return !rows_[v].is_new; });  // Else a batch.
  for (const Variable variable : stale_) {
    rows_[variable].rank = ++next_rank_;
    rows_[variable].offset = -1;
    rows_[variable].is_new = false;
  }
}

void SquareRoot::adopt(Variable child) {
  Row& row = rows_[child];
  const auto first = std::min_element(row.separator.begin(), row.separator.end(),
                                      [&](Variable a, Variable b) { return rows_[a].rank < rows_[b].rank; });
  row.parent = first == row.separator.end() ? kRoot : *first;
  if (row.parent != kRoot) rows_[row.parent].children.push_back(child);
}

void SquareRoot::add_to_front(const std::vector<Variable>& variables, const Eigen::MatrixXd& lower,
                              Eigen::MatrixXd& front) {
  places_.clear();
  for (const Variable variable : variables) {
    for (Eigen::Index k = 0; k < rows_[variable].dimension; ++k) places_.push_back(rows_[variable].offset + k);
  }
  places_.push_back(front.rows() - 1);
  for (Eigen::Index column = 0; column < lower.cols(); ++column) {
    const Eigen::Index to = places_[column];
    for (Eigen::Index k = column; k < lower.rows(); ++k)
      front(std::max(places_[k], to), std::min(places_[k], to)) += lower(k, column);
  }
}

void SquareRoot::eliminate(Variable variable, const std::vector<double>& hold) {
  Row& row = rows_[variable];
  // A term belongs to the first of its variables to be eliminated.
  const auto owns = [&](const LinearTerm* term) {
    return std::all_of(term->variables.begin(), term->variables.end(),
                       [&](Variable v) { return rows_[v].rank >= row.rank; });
  };
  row.separator.clear();
  row.offset = 0;
  const auto include = [&](const std::vector<Variable>& variables) {
    for (const Variable other : variables) {
      if (std::exchange(rows_[other].offset, 0) < 0) row.separator.push_back(other);
    }
  };
  for (const LinearTerm* term : row.terms) {
    if (owns(term)) include(term->variables);
  }
  for (const Variable child : row.children) include(rows_[child].separator);
  std::sort(row.separator.begin(), row.separator.end(),
            [&](Variable a, Variable b) { return rows_[a].rank < rows_[b].rank; });
  Eigen::Index size = row.dimension;
  for (const Variable other : row.separator) rows_[other].offset = std::exchange(size, size + rows_[other].dimension);

  Eigen::MatrixXd front = Eigen::MatrixXd::Zero(size + 1, size + 1), normal;
  for (const LinearTerm* term : row.terms) {
    if (owns(term)) add_to_front(term->variables, normal = term->rows.transpose().lazyProduct(term->rows), front);
  }
  for (const Variable child : row.children) add_to_front(rows_[child].separator, rows_[child].passed, front);
  row.scale = front.diagonal().head(row.dimension).cwiseAbs().cwiseSqrt();
  eliminate_leading(front, row.dimension, &hold[row.first]);
  row.columns = front.leftCols(row.dimension);
  row.passed = front.bottomRightCorner(size + 1 - row.dimension, size + 1 - row.dimension);

  row.offset = -1;
  for (const Variable other : row.separator) rows_[other].offset = -1;
  adopt(variable);
}

void SquareRoot::substitute(double tolerance, std::vector<Variable>& moved) {
  std::vector<Variable> waiting;
  std::copy_if(stale_.begin(), stale_.end(), std::back_inserter(waiting),
               [&](Variable v) { return rows_[v].parent == kRoot; });
  std::vector<double> known;
  while (!waiting.empty()) {
    const Variable variable = waiting.back();
    waiting.pop_back();
    Row& row = rows_[variable];
    if (row.redone != round_ &&
        std::none_of(row.separator.begin(), row.separator.end(), [&](Variable v) { return rows_[v].moved == round_; }))
      continue;

    known.resize(std::max<std::size_t>(known.size(), row.columns.rows()));
    Eigen::Map<Eigen::VectorXd> x(known.data(), row.columns.rows() - 1), solution(&solution_[row.first], row.dimension);
    double* next = known.data() + row.dimension;
    for (const Variable other : row.separator) {
      for (Eigen::Index k = 0; k < rows_[other].dimension; ++k) *next++ = solution_[rows_[other].first + k];
    }
    for (Eigen::Index k = row.dimension; k-- > 0;) {
      x[k] = (row.columns(x.size(), k) -
              row.columns.col(k).segment(k + 1, x.size() - k - 1).dot(x.tail(x.size() - k - 1))) /
             row.columns(k, k);
    }
    if ((x.head(row.dimension) - solution).cwiseProduct(row.scale).norm() > tolerance) {
      solution = x.head(row.dimension);
      row.moved = round_;
      moved.push_back(variable);
    }
    waiting.insert(waiting.end(), row.children.begin(), row.children.end());
  }
}

Eigen::MatrixXd SquareRoot::leverage(const LinearTerm& term) const {
  // Solves R^T Y = A^T, which is zero off the paths from the term's variables to the root.
  const Eigen::Index size = term.rows.rows();
  std::map<std::pair<std::uint64_t, Variable>, Eigen::MatrixXd> waiting;
  const auto block = [&](Variable variable) -> Eigen::MatrixXd& {
    Eigen::MatrixXd& values = waiting[{rows_[variable].rank, variable}];
    if (values.size() == 0) values.setZero(rows_[variable].dimension, size);
    return values;
  };
  Eigen::Index at = 0;
  for (const Variable variable : term.variables) {
    block(variable) += term.rows.middleCols(at, rows_[variable].dimension).transpose();
    at += rows_[variable].dimension;
  }
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(size, size);
  for (auto& [key, y] : waiting) {  // A separator's variables come later in the order.
    const Row& row = rows_[key.second];
    for (Eigen::Index k = 0; k < row.dimension; ++k) {
      for (Eigen::Index j = 0; j < k; ++j) y.row(k) -= row.columns(k, j) * y.row(j);
      y.row(k) /= row.columns(k, k);
    }
    sum += y.transpose().lazyProduct(y);
    at = row.dimension;
    for (const Variable other : row.separator) {
      block(other) -= row.columns.middleRows(at, rows_[other].dimension).lazyProduct(y);
      at += rows_[other].dimension;
    }
  }
  return sum;
}

void SquareRoot::solve(const std::vector<double>& hold, double tolerance, std::vector<Variable>& moved) {
  const std::vector<Variable> orphans = detach();
  if (std::exchange(reshaped_, false) && !stale_.empty()) {
    reorder(orphans);
  } else {
    std::sort(stale_.begin(), stale_.end(), [&](Variable a, Variable b) { return rows_[a].rank < rows_[b].rank; });
  }
  for (const Variable orphan : orphans) adopt(orphan);
  for (const Variable variable : stale_) eliminate(variable, hold);
  substitute(tolerance, moved);
  stale_.clear();
  ++round_;
}

}  // namespace ba_gpu
