// Mehlhorn's Steiner heuristic in scalar C++, the yardstick of benchmarks/decoders.py.
// Buffers are reused between calls; regions are joined by Prim if they are few and by Kruskal otherwise.
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <limits>
#include <numeric>
#include <vector>

namespace {

using Key = std::uint64_t;  // a non-negative float's bits above an index, so that one comparison orders both
constexpr Key kNone = ~Key{0};
constexpr int kPrimRegions = 64;

Key make_key(float length, int index) {
    std::uint32_t bits;
    std::memcpy(&bits, &length, sizeof bits);
    return Key{bits} << 32 | static_cast<std::uint32_t>(index);
}

int index_of(Key key) { return static_cast<int>(key & 0xffffffff); }

class Decoder {
  public:
    Decoder(int nodes, int edges, const int* ends)
        : nodes_(nodes), edges_(edges), ends_(ends), first_(nodes + 1), arcs_(2 * edges), distance_(nodes),
          region_(nodes), via_(nodes), settled_(nodes) {
        for (int end = 0; end < 2 * edges; ++end) ++first_[ends[end] + 1];
        std::partial_sum(first_.begin(), first_.end(), first_.begin());
        std::vector<int> next(first_);
        for (int end = 0; end < 2 * edges; ++end) arcs_[next[ends[end]]++] = {ends[end ^ 1], end / 2};
    }

    double decode(const std::uint8_t* terminals, const float* costs, std::uint8_t* chosen) {
        costs_ = costs, chosen_ = chosen, total_ = 0;
        std::fill_n(chosen, edges_, 0);
        int regions = grow_regions(terminals);
        if (regions > kPrimRegions) kruskal(regions);
        else if (regions > 1) prim(regions);
        return total_;
    }

  private:
    struct Arc { int head, edge; };

    int grow_regions(const std::uint8_t* terminals) {
        int regions = 0;
        for (int node = 0; node < nodes_; ++node) {
            distance_[node] = terminals[node] ? 0 : std::numeric_limits<float>::infinity();
            region_[node] = terminals[node] ? regions++ : -1;
            via_[node] = -1, settled_[node] = 0;
        }
        for (int node = 0; node < nodes_; ++node)
            if (terminals[node]) scan(node);
        while (!heap_.empty()) {
            std::pop_heap(heap_.begin(), heap_.end(), std::greater<>());
            int node = index_of(heap_.back());
            heap_.pop_back();
            if (!settled_[node]) scan(node);
        }
        return regions;
    }

    void scan(int node) {
        settled_[node] = 1;
        for (int arc = first_[node]; arc < first_[node + 1]; ++arc) {
            auto [head, edge] = arcs_[arc];
            float offer = distance_[node] + costs_[edge];
            if (offer < distance_[head]) {
                distance_[head] = offer, region_[head] = region_[node], via_[head] = edge;
                heap_.push_back(make_key(offer, head));
                std::push_heap(heap_.begin(), heap_.end(), std::greater<>());
            }
        }
    }

    template <typename Visit>
    void each_bridge(Visit visit) {
        for (int edge = 0; edge < edges_; ++edge) {
            int u = ends_[2 * edge], v = ends_[2 * edge + 1];
            if (region_[u] != region_[v])
                visit(region_[u], region_[v], make_key(distance_[u] + costs_[edge] + distance_[v], edge));
        }
    }

    void prim(int regions) {
        keys_.assign(regions * regions, kNone);
        each_bridge([&](int a, int b, Key key) {
            keys_[a * regions + b] = keys_[b * regions + a] = std::min(keys_[a * regions + b], key);
        });
        Key best[kPrimRegions];
        int outside[kPrimRegions], last = 0;
        for (int i = 1; i < regions; ++i) outside[i - 1] = i, best[i - 1] = kNone;
        for (int left = regions - 1; left > 0; --left) {
            int nearest = 0;
            for (int i = 0; i < left; ++i) {
                best[i] = std::min(best[i], keys_[last * regions + outside[i]]);
                if (best[i] < best[nearest]) nearest = i;
            }
            take_bridge(index_of(best[nearest]));
            last = outside[nearest];
            outside[nearest] = outside[left - 1], best[nearest] = best[left - 1];
        }
    }

    void kruskal(int regions) {
        keys_.clear();
        each_bridge([&](int, int, Key key) { keys_.push_back(key); });
        std::sort(keys_.begin(), keys_.end());
        parent_.resize(regions);
        std::iota(parent_.begin(), parent_.end(), 0);
        for (Key key : keys_) {
            int edge = index_of(key), a = find(region_[ends_[2 * edge]]), b = find(region_[ends_[2 * edge + 1]]);
            if (a == b) continue;
            parent_[a] = b;
            take_bridge(edge);
            if (--regions == 1) break;
        }
    }

    int find(int region) {
        while (parent_[region] != region) region = parent_[region] = parent_[parent_[region]];
        return region;
    }

    void take_bridge(int bridge) {
        chosen_[bridge] = 1, total_ += costs_[bridge];
        for (int node : {ends_[2 * bridge], ends_[2 * bridge + 1]})
            for (int edge = via_[node]; edge >= 0 && !chosen_[edge]; edge = via_[node]) {
                chosen_[edge] = 1, total_ += costs_[edge];
                node ^= ends_[2 * edge] ^ ends_[2 * edge + 1];
            }
    }

    int nodes_, edges_;
    const int* ends_;
    std::vector<int> first_;
    std::vector<Arc> arcs_;
    std::vector<float> distance_;
    std::vector<int> region_, via_, parent_;
    std::vector<std::uint8_t> settled_;
    std::vector<Key> heap_, keys_;
    const float* costs_ = nullptr;
    std::uint8_t* chosen_ = nullptr;
    double total_ = 0;
};

}  // namespace

extern "C" void decode_all(int nodes, int edges, int lanes, const int* ends, const std::uint8_t* terminals,
                           const float* costs, double* totals) {
    Decoder decoder(nodes, edges, ends);
    std::vector<std::uint8_t> chosen(edges);
    for (std::size_t lane = 0; lane < static_cast<std::size_t>(lanes); ++lane)
        totals[lane] = decoder.decode(terminals + lane * nodes, costs + lane * edges, chosen.data());
}
