#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <map>
#include <set>

#include "mcdatad/service/msrp_switch.hpp"
#include "mcdatad/service/relay_plane.hpp"

namespace mcdatad::control {

// It holds its caller to the interface's rules, and makes its call-backs when the test says.
class FakeSwitch final : public service::MsrpSwitch {
public:
    using LegId = service::LegId;
    using RoomId = service::RoomId;

    struct Joined {
        RoomId room = 0;
        Leg rules;
        std::optional<FarEnd> far_end = {};
        std::function<void()> drained = {};
        bool has_all = false;
    };

    std::optional<std::uint16_t> port(bool is_tls) const override {
        return is_tls ? std::nullopt : std::optional<std::uint16_t>(2855);
    }
    bool has_room(std::uint64_t bytes) const override { return bytes <= room; }
    void open(RoomId id, Room rules) override {
        for (const service::SpooledMessage& message : rules.stored) {
            EXPECT_TRUE(kept.contains(message.name));
        }
        EXPECT_TRUE(rooms.insert(id).second);
    }
    void join(RoomId id, LegId leg, Leg rules) override {
        EXPECT_TRUE(rooms.contains(id));
        EXPECT_TRUE(legs.emplace(leg, Joined{id, std::move(rules)}).second);
    }
    void connect(LegId leg, FarEnd far_end) override { legs.at(leg).far_end = std::move(far_end); }
    void drain(LegId leg, std::function<void()> done) override { legs.at(leg).drained = std::move(done); }
    void leave(LegId leg, std::function<void(std::vector<std::string>)> done) override {
        if (done) {
            later.emplace_back(
                [done, missing = legs.at(leg).has_all ? 0 : 1] { done(std::vector<std::string>(missing)); });
        }
        EXPECT_EQ(legs.erase(leg), 1);
    }
    void close(RoomId id) override {
        EXPECT_EQ(std::ranges::count_if(legs, [id](const auto& each) { return each.second.room == id; }), 0);
        EXPECT_EQ(rooms.erase(id), 1);
    }
    void keep(RoomId id, Kept done) override {
        EXPECT_TRUE(rooms.contains(id));
        const std::string name = "spooled" + std::to_string(++names);
        if (!failing) {
            kept.insert(name);
        }
        later.emplace_back([done, name, fails = failing] {
            done(fails ? std::nullopt
                       : std::optional(std::vector<service::SpooledMessage>{{name, "a/b", 10}}));
        });
    }
    void erase(const std::string& name) override { kept.erase(name); }
    std::vector<std::string> list() override { return {kept.begin(), kept.end()}; }

    // The leg whose path this SDP gives, or 0.
    LegId leg_in(const std::string& sdp) const {
        const auto found = std::ranges::find_if(
            legs, [&](const auto& each) { return sdp.find(each.second.rules.own_uri) != std::string::npos; });
        return found != legs.end() ? found->first : 0;
    }
    void acknowledge_all(LegId leg) {
        legs.at(leg).has_all = true;
        if (auto done = std::exchange(legs.at(leg).drained, {})) {
            later.push_back(std::move(done));
        }
    }
    void call_back() {
        for (; !later.empty(); later.pop_front()) {
            later.front()();
        }
    }

    std::set<RoomId> rooms;
    std::map<LegId, Joined> legs;
    std::set<std::string> kept;
    std::deque<std::function<void()>> later;
    std::uint64_t room = UINT64_MAX;
    bool failing = false;
    int names = 0;
};

class FakeRelay final : public service::RelayPlane {
public:
    std::optional<Tunnel> open() override {
        tunnels[++last];
        return Tunnel{last, {40000, 40001}};
    }
    void connect(std::uint32_t tunnel, const std::array<Side, 2>& sides) override {
        tunnels.at(tunnel) = sides;
    }
    void close(std::uint32_t tunnel) override { EXPECT_EQ(tunnels.erase(tunnel), 1); }

    std::map<std::uint32_t, std::optional<std::array<Side, 2>>> tunnels;
    std::uint32_t last = 0;
};

}  // namespace mcdatad::control
