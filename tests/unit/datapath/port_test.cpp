#include <gtest/gtest.h>
#include <sched.h>

#include <thread>

#include "mcdatad/datapath/eal.hpp"
#include "mcdatad/datapath/port_link.hpp"
#include "mcdatad/datapath/tunnels.hpp"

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

// The tunnel leads to our own SIP port, so that what it relays comes back to the inbox.
void check_the_relay(Port& port, PortLink& link, Tunnels& tunnels, const Prefix& own,
                     const Counters& counters) {
    const Prefix client = Prefix::parse("192.0.2.7/24").value();
    const Endpoint sender{client.address, 4000};
    const Endpoint sip_port{own.address, 5060};
    const auto tunnel = tunnels.open().value();
    tunnels.connect(tunnel.id, {{{sender, sender}, {sip_port, sip_port}}});

    Inbox inbox;
    const std::string gre("\0\0\x08\0an odd size", 15);
    const auto offer = [&](std::size_t count) {
        const FrameWriter writer({2, 0, 0, 0, 0, 7}, {&client, 1}, sender.port, 1500, 0);
        const Peer to{{own.address, tunnel.ports[0]}};
        constexpr std::size_t head = ethernet_size + ipv4_size;
        std::string frame = std::string(head + udp_size, ' ') + gre;
        writer.write_udp_header(std::span(frame).subspan(head), to, false);
        writer.write_frame_header(frame.data(), to, port.mac(), {.size = udp_size + gre.size()}, 1, false);
        for (; count > 0; --count) {
            link.on_mail({MailKind::frame_out, {}, frame}, inbox, 0);
        }
        link.flush();
    };
    const auto receive_all = [&] {
        do {
            link.flush();
        } while (link.receive(inbox, 0) != Link::Received::nothing);
    };

    offer(100);
    receive_all();
    EXPECT_TRUE(inbox.messages == std::vector(100, gre));

    // A port that takes nothing: datagrams stop at one burst, which leaves room for SIP requests.
    inbox.messages.clear();
    offer(500);
    port.set_usable(false);
    receive_all();
    port.set_usable(true);
    EXPECT_EQ(counters.get(Counter::drop_relay_no_room), 500 - TransmitQueue::burst);
    EXPECT_TRUE(link.send({sip_port}, "request", sip::Wire::Use::request));
    receive_all();
    EXPECT_EQ(inbox.messages.size(), TransmitQueue::burst + 1);
    EXPECT_EQ(counters.get(Counter::datagrams_relayed), 100 + TransmitQueue::burst);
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
        Tunnels tunnels({}, {service.sip.addresses, service.sip.port}, counters);
        PortLink link(port, settings, node, tunnels.table(), post, counters);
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

        check_the_relay(port, link, tunnels, own, counters);
    }).join();
    EXPECT_EQ(mbufs_in_use(port), 0U);
}

}  // namespace
}  // namespace mcdatad::datapath
