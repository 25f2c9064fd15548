// The greedy rules for set cover and facility location in scalar C++, as yardsticks for benchmarks/decoders.py.
#include <algorithm>
#include <cstdint>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

// Each pair is a set and one of its elements. A lazy heap holds each set's cost for a new element.
extern "C" void cover_all(int sets, int elements, int pair_count, int lanes, const std::int32_t* pairs,
                          const std::uint8_t* demands, const float* all_costs, double* totals) {
    std::vector<std::vector<int>> members(sets);
    for (int pair = 0; pair < pair_count; ++pair) members[pairs[2 * pair]].push_back(pairs[2 * pair + 1]);
    std::vector<int> counts(elements), chosen;
    std::vector<std::pair<float, int>> heap;
    const auto held = [&](int set, int times) {
        return std::count_if(members[set].begin(), members[set].end(), [&](int at) { return counts[at] == times; });
    };
    for (int lane = 0; lane < lanes; ++lane) {
        const float* costs = all_costs + std::size_t(lane) * sets;
        int uncovered = 0;
        for (int element = 0; element < elements; ++element) {
            const bool demanded = demands[std::size_t(lane) * elements + element];
            counts[element] = demanded ? 0 : sets + 2;
            uncovered += demanded;
        }
        heap.clear();
        chosen.clear();
        for (int set = 0; set < sets; ++set)
            if (const auto gain = held(set, 0)) heap.emplace_back(costs[set] / gain, set);
        std::make_heap(heap.begin(), heap.end(), std::greater<>());
        while (uncovered > 0) {
            std::pop_heap(heap.begin(), heap.end(), std::greater<>());
            const auto [ratio, set] = heap.back();
            heap.pop_back();
            const auto gain = held(set, 0);
            if (gain > 0 && costs[set] / gain > ratio) {
                heap.emplace_back(costs[set] / gain, set);
                std::push_heap(heap.begin(), heap.end(), std::greater<>());
            } else if (gain > 0) {
                for (int element : members[set]) ++counts[element];
                chosen.push_back(set);
                uncovered -= gain;
            }
        }
        std::sort(chosen.begin(), chosen.end(),
                  [&](int a, int b) { return std::pair(costs[a], a) > std::pair(costs[b], b); });
        totals[lane] = 0;
        for (int set : chosen) {
            if (held(set, 1) > 0)
                totals[lane] += costs[set];
            else
                for (int element : members[set]) --counts[element];
        }
    }
}

// A lane's costs are the facilities' prices, and then each client's links.
extern "C" void locate_all(int facilities, int clients, int lanes, const std::uint8_t* demands, const float* all_costs,
                           double* totals) {
    constexpr float kNever = std::numeric_limits<float>::infinity();
    std::vector<const float*> links;
    std::vector<float> paid, gains(facilities);
    std::vector<int> open;
    for (int lane = 0; lane < lanes; ++lane) {
        const float* prices = all_costs + std::size_t(lane) * facilities * (clients + 1);
        links.clear();
        paid.clear();
        open.clear();
        for (int client = 0; client < clients; ++client) {
            if (!demands[std::size_t(lane) * clients + client]) continue;
            links.push_back(prices + std::size_t(client + 1) * facilities);
            paid.push_back(*std::max_element(links.back(), links.back() + facilities));
        }
        while (!links.empty()) {
            for (int site = 0; site < facilities; ++site) gains[site] = -prices[site];
            for (std::size_t client = 0; client < links.size(); ++client)
                for (int site = 0; site < facilities; ++site)
                    gains[site] += std::max(paid[client] - links[client][site], 0.0f);
            const int best = std::max_element(gains.begin(), gains.end()) - gains.begin();
            if (gains[best] <= 0 && !open.empty()) break;
            open.push_back(best);
            for (std::size_t client = 0; client < links.size(); ++client)
                paid[client] = std::min(paid[client], links[client][best]);
        }
        for (totals[lane] = 0; !open.empty();) {
            double total = 0;
            for (int site : open) total += gains[site] = prices[site];
            for (const float* own : links) {
                float least = kNever, second = kNever;
                int nearest = 0;
                for (int site : open) {
                    second = std::min(second, std::max(least, own[site]));
                    if (own[site] < least) least = own[nearest = site];
                }
                gains[nearest] -= second - least;
                total += least;
            }
            totals[lane] = total;
            const auto worst = std::max_element(open.begin(), open.end(), [&](int a, int b) { return gains[a] < gains[b]; });
            if (gains[*worst] <= 0) break;
            open.erase(worst);
        }
    }
}
