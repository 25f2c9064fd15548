// A scalar tour decoder: 2-opt and Or-opt with lists of near stops and don't-look bits, from the same start as ours.
// It follows J. L. Bentley, "Fast algorithms for geometric traveling salesman problems" (1992), on a table of costs.
#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

namespace {

constexpr int NEAR = 5, LONGEST = 3;
constexpr float FAR_BETTER = 0.7f, SURE = 1 - 1.0f / (1 << 20), NONE = std::numeric_limits<float>::infinity();

struct Decoder {
    int nodes, count = 0, ranks = 0;
    std::vector<float> table;
    std::vector<int> stops, near, order, place, awake;
    std::vector<char> is_awake;

    explicit Decoder(int nodes)
        : nodes(nodes), table(nodes * nodes, NONE), near(nodes * NEAR), order(nodes), place(nodes), is_awake(nodes) {}

    float cost(int one, int other) const { return table[one * nodes + other]; }

    int beside(int stop, int way) const {
        int at = place[stop] + way;
        return order[at < 0 ? count - 1 : at == count ? 0 : at];
    }

    void list_near_stops() {
        ranks = std::min(NEAR, count - 1);
        for (int stop : stops) {
            int* list = &near[stop * NEAR];
            float costs[NEAR];
            std::fill_n(costs, NEAR, NONE);
            for (int other : stops) {
                float own = cost(stop, other);
                if (own >= costs[NEAR - 1]) continue;
                int rank = NEAR - 1;
                for (; rank && costs[rank - 1] > own; --rank) costs[rank] = costs[rank - 1], list[rank] = list[rank - 1];
                costs[rank] = own, list[rank] = other;
            }
        }
    }

    void take_the_known_tour() {
        for (int at = 0; at < count; ++at) order[at] = stops[at], place[stops[at]] = at;
    }

    // The stops from `filled` on are those not yet visited.
    void go_to_the_nearest() {
        take_the_known_tour();
        for (int filled = 1; filled < count; ++filled) {
            int last = order[filled - 1], next = -1;
            for (int rank = 0; rank < ranks && next < 0; ++rank)
                if (place[near[last * NEAR + rank]] >= filled) next = near[last * NEAR + rank];
            if (next < 0)
                next = *std::min_element(&order[filled], &order[0] + count, [&](int one, int other) {
                    return cost(last, one) < cost(last, other);
                });
            exchange(filled, place[next]);
        }
    }

    void exchange(int one, int other) {
        std::swap(order[one], order[other]);
        place[order[one]] = one, place[order[other]] = other;
    }

    // Replace the legs (a, b) and (c, d), which point the same way, by (a, c) and (b, d). It turns the shorter side.
    void flip(int a, int b, int c, int d) {
        if (beside(a, 1) != b) std::swap(a, b), std::swap(c, d);
        int low = place[b], high = place[c], length = high - low + (high < low) * count + 1;
        if (2 * length > count) low = place[d], high = place[a], length = count - length;
        for (int left = length / 2; left; --left) {
            exchange(low, high);
            low = low + 1 == count ? 0 : low + 1, high = high ? high - 1 : count - 1;
        }
        for (int stop : {a, b, c, d})
            if (!is_awake[stop]) is_awake[stop] = true, awake.push_back(stop);
    }

    bool two_opt(int a, int way) {
        int b = beside(a, way);
        for (int rank = 0; rank < ranks; ++rank) {
            int c = near[a * NEAR + rank], d = beside(c, way);
            if (cost(a, c) >= cost(a, b)) break;
            if (d != a && SURE * (cost(a, b) + cost(c, d)) > cost(a, c) + cost(b, d)) return flip(a, b, c, d), true;
        }
        return false;
    }

    // Move the stretch from `first` to `last` between a near stop of `first` and either of that one's neighbours.
    bool or_opt(int first, int way) {
        int before = beside(first, -way), last = first, middle = first;
        for (int length = 1; length <= LONGEST && length + 3 <= count; ++length) {
            int after = beside(last, way);
            float dropped = cost(before, first) + cost(last, after), bridge = cost(before, after);
            auto is_inside = [&](int stop) { return stop == first || stop == middle || stop == last; };
            for (int rank = 0; rank < ranks; ++rank) {
                int c = near[first * NEAR + rank];
                if (cost(first, c) >= dropped - bridge) break;
                if (is_inside(c)) continue;
                for (int side : {way, -way}) {
                    int d = beside(c, side);
                    if (is_inside(d) || SURE * (dropped + cost(c, d)) <= bridge + cost(first, c) + cost(last, d)) continue;
                    int front = side == way ? c : d, back = side == way ? d : c;
                    flip(before, first, front, back);
                    flip(before, front, after, last);
                    if (side == way) flip(front, last, first, back);
                    return true;
                }
            }
            middle = last, last = after;
        }
        return false;
    }

    double length_of(const std::vector<int>& tour) const {
        double total = cost(tour[count - 1], tour[0]);
        for (int at = 1; at < count; ++at) total += cost(tour[at - 1], tour[at]);
        return total;
    }

    // The stops are in the order of the known tour.
    double decode() {
        count = stops.size();
        list_near_stops();
        go_to_the_nearest();
        if (length_of(order) >= FAR_BETTER * length_of(stops)) take_the_known_tour();
        awake = stops;
        for (int stop : stops) is_awake[stop] = true;
        while (!awake.empty()) {
            int stop = awake.back();
            awake.pop_back(), is_awake[stop] = false;
            two_opt(stop, 1) || two_opt(stop, -1) || or_opt(stop, 1) || or_opt(stop, -1);
        }
        return length_of(order);
    }
};

}  // namespace

// For a complete graph. `places` has each node's place in the known tour, or -1.
extern "C" void tour_all(int nodes, int legs, int lanes, const int32_t* ends, const int32_t* places, const float* costs,
                         double* totals) {
    Decoder decoder(nodes);
    for (int lane = 0; lane < lanes; ++lane, places += nodes, costs += legs) {
        for (int leg = 0; leg < legs; ++leg) {
            int one = ends[2 * leg], other = ends[2 * leg + 1];
            decoder.table[one * nodes + other] = decoder.table[other * nodes + one] = costs[leg];
        }
        decoder.stops.resize(*std::max_element(places, places + nodes) + 1);
        for (int node = 0; node < nodes; ++node)
            if (places[node] >= 0) decoder.stops[places[node]] = node;
        totals[lane] = decoder.decode();
    }
}
