// Two ways to put a copy's shared text into its frame: copy it, or chain mbufs that refer to it.
#include <rte_mbuf.h>
#include <sched.h>

#include "cases.hpp"
#include "mcdatad/base/bytes.hpp"
#include "mcdatad/datapath/eal.hpp"

namespace mcdatad::micro {
namespace {

// The pieces of a usual copy: its own head, shared text, its own label, and more shared text.
constexpr std::uint16_t head = 240;
constexpr std::uint16_t before_label = 650;
constexpr std::uint16_t label = 24;
constexpr std::uint16_t after_label = 590;
constexpr std::size_t frame = head + before_label + label + after_label;
constexpr unsigned burst = 32;

rte_mempool* pool() {
    static const datapath::Eal eal = [] {
        datapath::Settings settings;
        settings.device = "net_null0";
        settings.hugepages = false;
        return datapath::Eal(settings, {static_cast<unsigned>(sched_getcpu()), {0}});
    }();
    static rte_mempool* const frames =
        rte_pktmbuf_pool_create("frames", 1023, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    require(frames != nullptr, "no mbuf pool");
    return frames;
}

void append(rte_mbuf* mbuf, std::string_view text) {
    put(rte_pktmbuf_mtod_offset(mbuf, char*, mbuf->data_len), text);
    mbuf->pkt_len = mbuf->data_len += static_cast<std::uint16_t>(text.size());
}

// `build` makes one frame from `Segments` fresh mbufs. No driver reads it, as with a NIC that gathers by DMA.
template <unsigned Segments, typename Build>
void time_frames(benchmark::State& state, Build build) {
    const std::string text(frame, 'x');
    rte_mbuf* shared = rte_pktmbuf_alloc(pool());
    require(shared != nullptr, "the pool ran dry");
    append(shared, text);
    std::array<rte_mbuf*, std::size_t{burst} * Segments> fresh{};
    std::array<rte_mbuf*, burst> frames{};
    while (state.KeepRunningBatch(burst)) {
        require(rte_pktmbuf_alloc_bulk(pool(), fresh.data(), fresh.size()) == 0, "the pool ran dry");
        for (std::size_t i = 0; i < burst; ++i) {
            frames[i] = fresh[i * Segments];
            build(&fresh[i * Segments], std::string_view(text), shared);
            require(frames[i]->pkt_len == frame, "the frame's size is wrong");
        }
        rte_pktmbuf_free_bulk(frames.data(), burst);
    }
    rte_pktmbuf_free(shared);
}

void copy_text(rte_mbuf** mbufs, std::string_view text, rte_mbuf* /*shared*/) {
    for (const std::uint16_t size : {head, before_label, label, after_label}) {
        append(mbufs[0], text.substr(0, size));
    }
}

void share_text(rte_mbuf** mbufs, std::string_view text, rte_mbuf* shared) {
    append(mbufs[0], text.substr(0, head));
    append(mbufs[2], text.substr(0, label));
    for (const auto& [mbuf, size] : {std::pair{mbufs[1], before_label}, std::pair{mbufs[3], after_label}}) {
        rte_pktmbuf_attach(mbuf, shared);
        mbuf->pkt_len = mbuf->data_len = size;
    }
    for (std::size_t i = 3; i > 0; --i) {
        rte_pktmbuf_chain(mbufs[i - 1], mbufs[i]);
    }
}

}  // namespace

void add_mbuf_cases() {
    add_case("frame/copied", [](benchmark::State& state) { time_frames<1>(state, copy_text); });
    add_case("frame/shared", [](benchmark::State& state) { time_frames<4>(state, share_text); });
}

}  // namespace mcdatad::micro
