#include <gtest/gtest.h>
#include <sched.h>

#include <thread>

#include "mcdatad/datapath/eal.hpp"
#include "mcdatad/datapath/port_link.hpp"

namespace mcdatad::datapath {
namespace {

struct Inbox final : DatagramSink {
    void on_datagram(std::string_view message, const Peer& /*source*/, Millis /*now*/) override {
        messages.emplace_back(message);
    }
    std::vector<std::string> messages;
};

std::uint64_t mbufs_in_use(const Port& port) {
    const auto statistics = port.statistics();
    return std::ranges::find(statistics, "mbufs_in_use", [](const auto& entry) { return entry.first; })
        ->second;
}

// DPDK starts once in a process, so this is one test. The ring driver hands back what is sent.
TEST(Port, LosesNoFrameAndNoMbufToAFullRingALostLinkOrAReset) {
    const Cores cores{static_cast<unsigned>(sched_getcpu()), {0}};
    const Prefix own = Prefix::parse("192.0.2.1/24").value();
    Settings settings;
    settings.device = "net_ring0";
    settings.hugepages = false;
    settings.neighbours = {{own.address, parse_mac("ff:ff:ff:ff:ff:ff").value()}};
    const Eal eal(settings, cores);
    Port port(settings, cores);

    service::Settings service;
    service.sip.addresses = service.trusted = {own};
    service.originating_psi = "sip:o@x";
    std::vector<std::string> warnings;
    const auto directory = directory::Directory::load(EXAMPLE_SITE, {}, warnings);
    const service::Node node(service, directory);

    std::jthread([&] {
        Exchange exchange(1);
        Counters counters;
        Post post(exchange, 0, counters);
        PortLink link(port, settings, node, post, counters);
        Inbox inbox;
        std::vector<std::string> sent;
        const auto send = [&](sip::Wire::Use use) {
            const std::string message(sent.size() * 37 % 4000 + 1, static_cast<char>(sent.size()));
            const bool taken = link.send({{own.address, 5060}}, message, use);
            sent.insert(sent.end(), taken ? 1 : 0, message);
            link.flush();
            return taken;
        };
        const auto receive_all = [&] {
            do {
                link.flush();
            } while (link.receive(inbox, 0) != Link::Received::nothing);
        };

        while (send(sip::Wire::Use::request)) {
        }
        EXPECT_TRUE(send(sip::Wire::Use::answer));
        receive_all();
        EXPECT_TRUE(inbox.messages == sent);

        port.set_usable(false);
        EXPECT_FALSE(send(sip::Wire::Use::request));
        EXPECT_TRUE(send(sip::Wire::Use::answer));
        port.set_usable(true);

        port.request_reset();
        EXPECT_TRUE(port.advance_reset());
        EXPECT_TRUE(port.advance_reset()) << "the worker has not let go of its queue";
        receive_all();
        EXPECT_EQ(inbox.messages.size(), sent.size() - 1);
        EXPECT_FALSE(port.advance_reset());
        EXPECT_TRUE(send(sip::Wire::Use::request));
        receive_all();
        EXPECT_TRUE(inbox.messages == sent);
        EXPECT_GT(mbufs_in_use(port), 0U);
    }).join();
    EXPECT_EQ(mbufs_in_use(port), 0U);
}

}  // namespace
}  // namespace mcdatad::datapath
