#pragma once

#include <gtest/gtest.h>

#include "mcdatad/client/listener.hpp"
#include "scripted_channel.hpp"

namespace mcdatad::client {

using Times = std::vector<Millis>;
using Lines = std::vector<std::string>;

inline bool has(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

inline std::string replaced(std::string text, std::string_view from, std::string_view to) {
    return text.replace(text.find(from), from.size(), to);
}

inline std::string response_to(const std::string& request, const std::string& status,
                               const std::string& more = "") {
    return "SIP/2.0 " + status + "\r\n" + more + request.substr(request.find("Via:"));
}

inline Sds group_sds() {
    Sds sds;
    sds.origin.psi = "sip:mcdata@example.org";
    sds.origin.identity = "sip:1000@ims.example.org";
    sds.target = "sip:crew@example.org";
    sds.to_group = true;
    sds.payloads = {{ContentType::text, "hi"}};
    return sds;
}

inline std::string on_the_wire(const Request& request) {
    ScriptedChannel channel;
    const ClientTransaction transaction(channel, channel.peer, request, {});
    return channel.sent.at(0).text;
}

inline std::string on_the_wire(const Sds& sds) {
    return on_the_wire(sds_request(sds));
}

class ClientListening : public testing::Test {
protected:
    ClientListening() {
        settings.agent.server = channel.peer;
        events.message = [this](const Delivery& delivery) { deliveries.push_back(delivery); };
        events.report = [this](const Delivery&, const Report& report) { reports.push_back(report); };
        events.rejected = [this](const Endpoint&, std::string_view problem) {
            problems.emplace_back(problem);
        };
        events.note = [this](const std::string& line) { notes.push_back(line); };
        events.ready = [this](UserAgent&) { ++readied; };
        events.should_stop = [] { return false; };
    }

    ListenResult run(Millis timeout) {
        settings.timeout = timeout;
        return listen(channel, settings, events);
    }

    Lines first_lines() const {
        Lines lines;
        lines.reserve(channel.sent.size());
        for (const auto& each : channel.sent) {
            lines.push_back(each.text.substr(0, each.text.find('\r')));
        }
        return lines;
    }

    // A registrar that gives these answers in turn, and then 200.
    void register_with(const std::vector<std::pair<std::string, std::string>>& answers) {
        settings.agent.registration = {"sip:1001@ims.example.org", channel.peer, 600, {}};
        channel.on_send = [this, answers](const std::string& request) {
            const std::size_t turn = channel.sent.size() - 1;
            channel.arrive_in(0, turn < answers.size()
                                     ? response_to(request, answers[turn].first, answers[turn].second)
                                     : response_to(request, "200 OK"));
        };
    }

    ScriptedChannel channel;
    ListenSettings settings;
    std::vector<Delivery> deliveries;
    std::vector<Report> reports;
    Lines problems;
    Lines notes;
    int readied = 0;
    ListenEvents events;
};

}  // namespace mcdatad::client
