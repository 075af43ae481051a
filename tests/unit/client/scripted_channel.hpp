#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "mcdatad/client/channel.hpp"

namespace mcdatad::client {

// A channel whose clock jumps to the next arrival or deadline.
class ScriptedChannel final : public Channel {
public:
    struct Sent {
        Millis at;
        Endpoint to;
        std::string text;
    };

    const Endpoint peer = *Endpoint::parse("192.0.2.1:5070");
    Transport kind = Transport::udp;
    std::vector<Sent> sent;
    std::function<void(const std::string&)> on_send = [](const std::string&) {};

    void arrive_in(Millis delay, std::string message) { due_.emplace(now_ + delay, std::move(message)); }

    std::vector<Millis> send_times() const {
        std::vector<Millis> times(sent.size());
        std::ranges::transform(sent, times.begin(), &Sent::at);
        return times;
    }

    Transport transport() const override { return kind; }
    Endpoint local() const override { return *Endpoint::parse("192.0.2.2:4000"); }
    Endpoint local_for(const Endpoint& /*remote*/) const override { return local(); }
    Millis now() const override { return now_; }

    void send(const Endpoint& to, std::string_view message) override {
        sent.push_back({now_, to, std::string(message)});
        on_send(sent.back().text);
    }

    std::optional<Arrival> receive(Millis deadline) override {
        if (due_.empty() || due_.begin()->first > deadline) {
            now_ = std::max(now_, deadline);
            return std::nullopt;
        }
        now_ = due_.begin()->first;
        current_ = due_.extract(due_.begin()).mapped();
        return Arrival{peer, current_};
    }

private:
    Millis now_ = 0;
    std::multimap<Millis, std::string> due_;
    std::string current_;
};

}  // namespace mcdatad::client
