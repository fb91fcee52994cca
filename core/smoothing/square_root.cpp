#include "smoothing/square_root.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "support/sparse_order.h"

namespace ba_gpu {
namespace {

/// Takes what a factor's columns from `first` to `end` explain from the lower part of a later column.
void subtract_explained(Lines& front, std::size_t first, std::size_t end, std::size_t column) {
  const std::size_t size = front.count() - column;
  double* __restrict to = front[column] + column;
  std::size_t k = first;
  for (; k + 3 <= end; k += 3) {
    const double *a = front[k] + column, *b = front[k + 1] + column, *c = front[k + 2] + column;
    const double of_a = a[0], of_b = b[0], of_c = c[0];
    for (std::size_t row = 0; row < size; ++row) to[row] -= of_a * a[row] + of_b * b[row] + of_c * c[row];
  }
  for (; k < end; ++k) add_scaled(to, -front[k][column], front[k] + column, size);
}

}  // namespace

void square_rows(const Lines& rows, Lines& normal) {
  const std::size_t size = rows.length();
  normal.reset(size, size);
  for (std::size_t row = 0; row < rows.count(); ++row) {
    for (std::size_t k = 0; k < size; ++k) add_scaled(normal[k] + k, rows[row][k], rows[row] + k, size - k);
  }
}

void eliminate_leading(Lines& front, std::size_t count, const double* hold, std::size_t first) {
  const std::size_t size = front.count(), end = first + count;
  for (std::size_t k = first; k < end; ++k) {
    double* column = front[k];
    const double before = column[k];
    subtract_explained(front, first, k, k);
    if (!(column[k] > 1e-13 * before)) {  // Undetermined: it keeps its value, and tells the others nothing.
      std::fill(column + k, column + size, 0.0);
      column[k] = 1;
      column[size - 1] = hold[k - first];
    }
    const double root = std::sqrt(column[k]);
    for (std::size_t row = k; row < size; ++row) column[row] /= root;
  }
  for (std::size_t column = end; column < size; ++column) subtract_explained(front, first, end, column);
}

void SquareRoot::add_variable(int dimension) {
  Row& row = rows_.emplace_back();
  row.dimension = dimension;
  row.first = solution_.size();
  solution_.resize(row.first + dimension);
  exact_.resize(solution_.size());
  reshaped_ = true;
  mark(static_cast<Variable>(rows_.size() - 1));
}

void SquareRoot::remove_variable(Variable variable) {
  mark(variable);
  rows_[variable].removed = true;
}

void SquareRoot::add(const LinearTerm& term) {
  for (const Variable variable : term.variables) rows_[variable].terms.push_back(&term);
  reshaped_ = true;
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
    for (Variable row = variable; row != kRoot && rows_[row].redone != round_; row = rows_[row].absorbed) {
      rows_[row].redone = round_;
      stale_.push_back(row);
    }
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

/// Minimum degree, with the newest variable at the root: the next terms are likely to meet it or its neighbours, and
/// will then disturb only the top of the tree.
void SquareRoot::reorder(const std::vector<Variable>& orphans) {
  for (std::size_t k = 0; k < stale_.size(); ++k) rows_[stale_[k]].offset = k;
  std::vector<std::vector<int>> neighbours(stale_.size());
  const auto connect = [&](Variable a, const std::vector<Variable>& others) {
    for (const Variable b : others) {
      if (rows_[b].redone == round_) neighbours[rows_[a].offset].push_back(static_cast<int>(rows_[b].offset));
    }
  };
  for (const Variable variable : stale_) {
    for (const LinearTerm* term : rows_[variable].terms) connect(variable, term->variables);
  }
  for (const Variable orphan : orphans) {
    for (const Variable variable : rows_[orphan].separator) connect(variable, rows_[orphan].separator);
  }
  const std::vector<Variable> unordered = std::exchange(stale_, {});
  const auto newest = static_cast<int>(std::ranges::max_element(unordered) - unordered.begin());
  for (const int k : ending_at(newest, minimum_degree_order(neighbours), neighbours)) stale_.push_back(unordered[k]);
  for (const Variable variable : stale_) {
    rows_[variable].rank = ++next_rank_;
    rows_[variable].offset = kOutside;
  }
}

void SquareRoot::adopt(Variable child) {
  Row& row = rows_[child];
  const auto first = std::min_element(row.separator.begin(), row.separator.end(),
                                      [&](Variable a, Variable b) { return rows_[a].rank < rows_[b].rank; });
  row.parent = first == row.separator.end() ? kRoot : *first;
  if (row.parent != kRoot) rows_[row.parent].children.push_back(child);
}

void SquareRoot::add_to_front(const std::vector<Variable>& variables, const Lines& lower) {
  places_.clear();
  for (const Variable variable : variables) {
    const Row& row = rows_[variable];
    for (std::size_t k = 0; k < row.dimension; ++k) places_.push_back(front_.first + row.offset + k);
  }
  places_.push_back(front_.lower.count() - 1);
  for (std::size_t column = 0; column < lower.count(); ++column) {
    const std::size_t to = places_[column];
    for (std::size_t k = column; k < lower.count(); ++k)
      front_.lower[std::min(places_[k], to)][std::max(places_[k], to)] += lower[column][k];
  }
}

/// A term belongs to the first of its variables to be eliminated.
bool SquareRoot::owns(const Row& row, const LinearTerm& term) const {
  return std::all_of(term.variables.begin(), term.variables.end(),
                     [&](Variable v) { return rows_[v].rank >= row.rank; });
}

/// Gives the row and its separator their offsets from `front_.first`, and returns how many values they have.
std::size_t SquareRoot::find_separator(Row& row) {
  row.separator.clear();
  row.offset = 0;
  const auto include = [&](const std::vector<Variable>& variables) {
    for (const Variable other : variables) {
      if (std::exchange(rows_[other].offset, 0) == kOutside) row.separator.push_back(other);
    }
  };
  for (const LinearTerm* term : row.terms) {
    if (owns(row, *term)) include(term->variables);
  }
  for (const Variable child : row.children) include(rows_[child].separator);
  std::sort(row.separator.begin(), row.separator.end(),
            [&](Variable a, Variable b) { return rows_[a].rank < rows_[b].rank; });
  std::size_t size = row.dimension;
  for (const Variable other : row.separator) rows_[other].offset = std::exchange(size, size + rows_[other].dimension);
  return size;
}

/// Copies what the last row passes upwards out of the front.
void SquareRoot::keep_passed() {
  if (front_.last == kRoot) return;
  const std::size_t rest = front_.lower.count() - front_.first;
  rows_[front_.last].passed.copy_part(front_.lower, front_.first, rest, front_.first, rest);
}

void SquareRoot::eliminate(Variable variable, const std::vector<double>& hold) {
  Row& row = rows_[variable];
  const std::size_t size = find_separator(row);

  // If the last row passes up just these variables, this one goes on in its front. Copying would then be most of the
  // work, so it waits until the front has shrunk by a quarter, which bounds what a later change redoes in vain.
  const bool goes_on =
      front_.last != kRoot && rows_[front_.last].parent == variable && front_.first + size + 1 == front_.lower.count();
  row.absorbed = goes_on && 4 * size > 3 * front_.size_at_copy ? front_.last : kRoot;
  if (row.absorbed == kRoot) {
    keep_passed();
    front_.size_at_copy = size;
  } else {
    rows_[row.absorbed].passed = {};
  }
  if (!goes_on) {
    front_.lower.reset(size + 1, size + 1);
    front_.first = 0;
  }

  for (const LinearTerm* term : row.terms) {
    if (!owns(row, *term)) continue;
    square_rows(term->rows, normal_);
    add_to_front(term->variables, normal_);
  }
  for (const Variable child : row.children) {
    if (!goes_on || child != front_.last) add_to_front(rows_[child].separator, rows_[child].passed);
  }
  const std::size_t first = front_.first;
  row.scale.resize(row.dimension);
  for (std::size_t k = 0; k < row.dimension; ++k)
    row.scale[k] = std::sqrt(std::abs(front_.lower[first + k][first + k]));
  eliminate_leading(front_.lower, row.dimension, &hold[row.first], first);
  row.columns.copy_part(front_.lower, first, row.dimension, first, size + 1);
  front_.first += row.dimension;
  front_.last = variable;

  row.offset = kOutside;
  for (const Variable other : row.separator) rows_[other].offset = kOutside;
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

    const std::size_t size = row.columns.length() - 1;
    known.resize(std::max(known.size(), size));
    double *const x = known.data(), *next = x + row.dimension;
    for (const Variable other : row.separator) {
      for (std::size_t k = 0; k < rows_[other].dimension; ++k) *next++ = exact_[rows_[other].first + k];
    }
    double squares = 0;
    for (std::size_t k = row.dimension; k-- > 0;) {
      const double* column = row.columns[k];
      x[k] = (column[size] - dot(column + k + 1, x + k + 1, size - k - 1)) / column[k];
      squares += std::pow((x[k] - solution_[row.first + k]) * row.scale[k], 2);
    }
    std::copy_n(x, row.dimension, &exact_[row.first]);
    if (squares > tolerance * tolerance) {
      std::copy_n(x, row.dimension, &solution_[row.first]);
      row.moved = round_;
      moved.push_back(variable);
    }
    waiting.insert(waiting.end(), row.children.begin(), row.children.end());
  }
}

Lines SquareRoot::leverage(const LinearTerm& term) const {
  // Solves R^T Y = A^T, which is zero off the paths from the term's variables to the root.
  const std::size_t size = term.rows.count();
  std::map<std::pair<std::uint64_t, Variable>, Lines> waiting;  // Rows of Y.
  const auto block = [&](Variable variable) -> Lines& {
    return waiting.try_emplace({rows_[variable].rank, variable}, rows_[variable].dimension, size).first->second;
  };
  std::size_t at = 0;
  for (const Variable variable : term.variables) {
    Lines& y = block(variable);
    for (std::size_t k = 0; k < y.count(); ++k, ++at) {
      for (std::size_t j = 0; j < size; ++j) y[k][j] = term.rows[j][at];
    }
  }
  Lines sum(size, size);
  for (auto& [key, y] : waiting) {  // A separator's variables come later in the order.
    const Row& row = rows_[key.second];
    for (std::size_t k = 0; k < row.dimension; ++k) {
      for (std::size_t j = 0; j < k; ++j) add_scaled(y[k], -row.columns[j][k], y[j], size);
      for (std::size_t j = 0; j < size; ++j) y[k][j] /= row.columns[k][k];
      for (std::size_t j = 0; j < size; ++j) add_scaled(sum[j], y[k][j], y[k], size);
    }
    at = row.dimension;
    for (const Variable other : row.separator) {
      Lines& later = block(other);
      for (std::size_t k = 0; k < later.count(); ++k, ++at) {
        for (std::size_t j = 0; j < row.dimension; ++j) add_scaled(later[k], -row.columns[j][at], y[j], size);
      }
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
  keep_passed();
  front_.last = kRoot;
  substitute(tolerance, moved);
  stale_.clear();
  ++round_;
}

}  // namespace ba_gpu
