#include <gtest/gtest.h>

#include <set>
#include <thread>

#include "mcdatad/datapath/tunnels.hpp"

namespace mcdatad::datapath {
namespace {

using namespace std::string_literals;
using Side = service::RelayPlane::Side;

Endpoint end_at(std::string_view text) {
    return Endpoint::parse(text).value();
}

class RelayTest : public testing::Test {
protected:
    Tunnels make(std::uint16_t first, std::uint16_t last, Tunnels::Kernel kernel = Tunnels::Kernel::absent) {
        settings.first_port = first;
        settings.last_port = last;
        return {settings,
                {addresses, 5060, kernel, 1, [this](const IpAddress& each) { expected.push_back(each); },
                 [this](std::string_view line) { warnings.emplace_back(line); }, [this] { return now; }},
                counters};
    }

    std::vector<Prefix> addresses{Prefix::parse("192.0.2.1/24").value(),
                                  Prefix::parse("2001:db8::1/64").value()};
    const Side caller{end_at("192.0.2.7:50000"), end_at("192.0.2.7:4754"), 0};
    const Side callee{end_at("[2001:db8::8]:50001"), end_at("[2001:db8::8]:4755"), 1};
    RelaySettings settings;
    Counters counters;
    Millis now = 1000;
    std::vector<IpAddress> expected;
    std::vector<std::string> warnings;
};

TEST_F(RelayTest, EachPortLeadsToTheOtherSideWhileTheTunnelIsConnected) {
    Tunnels tunnels = make(6000, 6001);
    const RelayTable& table = tunnels.table();
    EXPECT_FALSE(table.read(6000).held);
    const auto tunnel = tunnels.open().value();
    EXPECT_TRUE(table.read(6000).held);
    EXPECT_EQ(table.read(6000).out_port, 0);
    for (const std::uint16_t outside : {0, 5999, 6002, 65535}) {
        EXPECT_FALSE(table.read(outside).held) << outside;
    }

    const std::array sides{caller, callee};
    tunnels.connect(tunnel.id, sides);
    for (const std::size_t in : {0, 1}) {
        const RelayRoute route = table.read(tunnel.ports[in]);
        EXPECT_EQ(route.source, sides[in].sends_from);
        EXPECT_EQ(route.in_local, sides[in].local);
        EXPECT_EQ(route.destination, sides[1 - in].receives_at);
        EXPECT_EQ(route.out_local, sides[1 - in].local);
        EXPECT_EQ(route.out_port, tunnel.ports[1 - in]);
        EXPECT_TRUE(table.may_come_from(sides[in].sends_from.address));
    }
    EXPECT_EQ(expected, (std::vector{callee.receives_at.address, caller.receives_at.address}));

    const Side moved{end_at("192.0.2.9:1"), end_at("192.0.2.9:2"), 0};
    tunnels.connect(tunnel.id, {moved, callee});
    EXPECT_EQ(table.read(tunnel.ports[1]).destination, moved.receives_at);
    EXPECT_FALSE(table.may_come_from(caller.sends_from.address));

    tunnels.close(tunnel.id);
    tunnels.connect(tunnel.id, sides);
    for (const std::uint16_t port : tunnel.ports) {
        EXPECT_TRUE(table.read(port).held);
        EXPECT_EQ(table.read(port).out_port, 0);
    }
    EXPECT_FALSE(table.may_come_from(callee.sends_from.address));
}

TEST_F(RelayTest, NothingGoesToASideThatOurAddressCannotReach) {
    Tunnels tunnels = make(6000, 6001);
    const auto tunnel = tunnels.open().value();
    for (const Side& unreachable : {Side{callee.sends_from, callee.receives_at, 0},
                                    Side{callee.sends_from, callee.receives_at, 2}, Side{{}, {}, 1}}) {
        tunnels.connect(tunnel.id, {caller, unreachable});
        EXPECT_EQ(tunnels.table().read(tunnel.ports[0]).out_port, 0);
    }
}

TEST_F(RelayTest, TheSipPortIsPassedOverAndClosedPortsRest) {
    Tunnels tunnels = make(5058, 5062);
    const auto first = tunnels.open().value();
    const auto second = tunnels.open().value();
    EXPECT_EQ((std::set<int>{first.ports[0], first.ports[1], second.ports[0], second.ports[1]}),
              (std::set{5058, 5059, 5061, 5062}));
    EXPECT_FALSE(tunnels.open());

    tunnels.close(second.id);
    tunnels.close(second.id);
    EXPECT_EQ(counters.get(Counter::tunnels), 1U);
    now += settings.port_rest - 1;
    EXPECT_FALSE(tunnels.open());
    ++now;
    EXPECT_EQ(tunnels.open().value().ports, second.ports);
    EXPECT_FALSE(tunnels.open());
    EXPECT_EQ(counters.get(Counter::tunnels), 2U);
    EXPECT_EQ(counters.get(Counter::tunnels_refused), 3U);
    ASSERT_EQ(warnings.size(), 2U);
    EXPECT_NE(warnings[0].find("ipconn.last_port"), std::string::npos);
}

TEST_F(RelayTest, APortThatAnotherProgramHasIsPassedOver) {
    addresses = {Prefix::parse("127.0.0.1").value()};
    const UdpSocket other({addresses[0].address, 0});
    const std::uint16_t taken = other.local().port;
    Tunnels tunnels = make(taken - 8, taken, Tunnels::Kernel::beside);
    while (const auto tunnel = tunnels.open()) {
        EXPECT_THROW(UdpSocket({addresses[0].address, tunnel->ports[0]}), std::system_error);
    }
    EXPECT_GT(counters.get(Counter::tunnels), 0U);
    EXPECT_FALSE(tunnels.table().read(taken).held);
}

TEST_F(RelayTest, AReaderNeverSeesPartsOfTwoRoutes) {
    const auto numbered = [](std::uint16_t number) {
        std::array<std::uint16_t, 8> words{};
        words.fill(number);
        const Endpoint end{IpAddress::from_v6(words.data()), number};
        return RelayRoute{end, end, number, 0, 0, number, true};
    };
    RelayTable table(settings);
    table.write(settings.first_port, numbered(1));
    const std::jthread writer([&] {
        for (unsigned number = 2; number <= UINT16_MAX; ++number) {
            table.write(settings.first_port, numbered(static_cast<std::uint16_t>(number)));
        }
    });
    for (RelayRoute seen; seen.out_port != UINT16_MAX;) {
        seen = table.read(settings.first_port);
        const RelayRoute whole = numbered(seen.out_port);
        ASSERT_TRUE(seen.source == whole.source && seen.destination == whole.destination &&
                    seen.out_socket == whole.out_socket);
    }
}

TEST(Gre, OnlyAWholeHeaderOfVersion0WithNoKeyPasses) {
    const std::pair<std::string, std::optional<Counter>> cases[] = {
        {"\0\0\x08\0"s, {}},
        {"\x80\0\x86\xdd"s + "sum.", {}},
        {"\x90\0\x08\0"s + "sum.seq.", {}},
        {"\x03\xf8\x08\0"s, {}},  // reserved bits that RFC 2784 has a receiver ignore
        {"", Counter::drop_relay_not_gre},
        {"\0\0\x08"s, Counter::drop_relay_not_gre},
        {"\x90\0\x08\0"s + "sum.seq", Counter::drop_relay_not_gre},
        {"\0\x01\x88\x0b"s, Counter::drop_relay_not_gre},
        {"\x40\0\x08\0"s + "routing.", Counter::drop_relay_not_gre},
        {"\x08\0\x08\0"s, Counter::drop_relay_not_gre},
        {"\x04\0\x08\0"s, Counter::drop_relay_not_gre},
        {"INVITE sip:a@b SIP/2.0", Counter::drop_relay_not_gre},
        {"\x20\0\x08\0"s + "key.", Counter::drop_relay_gre_key},
    };
    for (const auto& [payload, fault] : cases) {
        EXPECT_EQ(gre_fault(payload), fault) << testing::PrintToString(payload);
    }
}

TEST_F(RelayTest, EachSpoiledArrivalHasItsOwnExit) {
    using Checksum = RelayGate::Checksum;
    struct Trial {
        RelayRoute route;
        Peer source;
        std::string payload = "\0\0\x08\0"s;
        Checksum checksum = Checksum::right;
    };
    const std::pair<Counter, void (*)(Trial&)> cases[] = {
        {Counter::drop_relay_no_tunnel, [](Trial& t) { t.route.out_port = 0; }},
        {Counter::drop_relay_wrong_source, [](Trial& t) { ++t.source.remote.port; }},
        {Counter::drop_relay_wrong_source, [](Trial& t) { t.source.remote.address = {}; }},
        {Counter::drop_relay_wrong_source, [](Trial& t) { t.source.local = 1; }},
        {Counter::drop_relay_no_checksum, [](Trial& t) { t.checksum = Checksum::absent; }},
        {Counter::drop_udp_checksum, [](Trial& t) { t.checksum = Checksum::wrong; }},
        {Counter::drop_relay_gre_key, [](Trial& t) { t.payload[0] = '\x20'; }},
        {Counter::drop_relay_too_large, [](Trial& t) { t.payload.resize(limits::message_bytes + 1); }},
    };
    settings.datagram_rate = 100;
    RelayGate gate(settings, counters);
    const Trial good{{caller.sends_from, callee.receives_at, 1}, {caller.sends_from}};
    const auto admits = [&](const Trial& trial, std::uint16_t port) {
        return gate.admits(trial.route, {trial.source, port, trial.payload}, now,
                           [&] { return trial.checksum; });
    };
    for (const auto& [counter, spoil] : cases) {
        Trial trial = good;
        spoil(trial);
        counters.set(counter, 0);
        EXPECT_FALSE(admits(trial, settings.last_port));
        EXPECT_EQ(counters.get(counter), 1U) << counter_names[static_cast<std::size_t>(counter)];
    }

    // None of those has used up the allowance, and each port has its own.
    for (unsigned count = 0; count < 15; ++count) {
        EXPECT_EQ(admits(good, settings.last_port), count < 10);
    }
    EXPECT_EQ(counters.get(Counter::drop_relay_rate_limit), 5U);
    EXPECT_TRUE(admits(good, settings.first_port));
    now += 10;
    EXPECT_TRUE(admits(good, settings.last_port));
}

TEST_F(RelayTest, ADatagramCannotCircleThroughOurOwnPorts) {
    addresses = {Prefix::parse("127.0.0.1").value()};
    const IpAddress own = addresses[0].address;
    const UdpSocket client({own, 0});
    Tunnels tunnels = make(20000, 29999, Tunnels::Kernel::carries);
    const auto tunnel = tunnels.open().value();
    const Endpoint second_port{own, tunnel.ports[1]};
    tunnels.connect(tunnel.id, {{{client.local(), client.local()}, {second_port, second_port}}});

    const SocketAddress to = SocketAddress::of({own, tunnel.ports[0]});
    ASSERT_EQ(sendto(client.descriptor(), "\0\0\x08\0", 4, 0, &to.any, to.size()), 4);
    SocketRelay relay(tunnels.table(), tunnels.sockets_of(0), addresses, counters);
    for (const Millis end = steady_now() + 30'000;
         counters.get(Counter::frames_received) < 2 && steady_now() < end;) {
        relay.poll(++now);
    }
    EXPECT_EQ(counters.get(Counter::datagrams_relayed), 1U);
    EXPECT_EQ(counters.get(Counter::drop_relay_wrong_source), 1U);
}

}  // namespace
}  // namespace mcdatad::datapath
