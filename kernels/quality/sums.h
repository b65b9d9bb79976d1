// The one loop that runs a table of sums. For a specialised type, source.py writes an overload that
// makes the same calls in a straight line, with the table's entries as constants.

// Each row starts from `zero`, calls `term(sum, a, b, weight)` for each of its terms, and ends with
// `finish(row, sum)`. A row may read what an earlier phase wrote.
template <class Team, class Sum, class Term, class Finish>
MC_FN void for_rows(Sums table, Team team, Sum zero, Term term, Finish finish) {
  const int *phase = table.phase_start(), *start = table.start(), *pair = table.pairs();
  const double* weight = table.weights();
  for (int p = 0, phases = table.phases(); p < phases; ++p) {
    for (int row = phase[p] + team.rank(), end = phase[p + 1]; row < end; row += Team::kSize) {
      Sum sum = zero;
      for (int t = start[row], last = start[row + 1]; t < last; ++t) {
        term(sum, pair[2 * t], pair[2 * t + 1], weight[t]);
      }
      finish(row, sum);
    }
    team.sync();
  }
}

// A specialised type's stand-in for a pointer into a table.
template <class T, int N>
struct Constants {
  T at[N];
  MC_FN T operator[](int i) const { return at[i]; }
};

// A matrix times points.
template <class Table, int C, class V, class Team>
MC_FN void map_points(Table table, const Vector<C, V>* from, Vector<C, V>* to, Team team) {
  for_rows(
      table, team, Vector<C, V>::zero(),
      [&](Vector<C, V>& sum, int a, int, double weight) MC_LAMBDA { sum.add(weight, from[a]); },
      [&](int row, const Vector<C, V>& sum) MC_LAMBDA { to[row] = sum; });
}

// A matrix times numbers.
template <class Table, class V, class Team>
MC_FN void map_values(Table table, const V* from, V* to, Team team) {
  for_rows(
      table, team, -V{},
      [&](V& sum, int a, int, double weight) MC_LAMBDA { sum += weight * from[a]; },
      [&](int row, V sum) MC_LAMBDA { to[row] = sum; });
}
