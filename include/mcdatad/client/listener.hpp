#pragma once

#include <functional>
#include <optional>

#include "mcdatad/client/affiliation.hpp"
#include "mcdatad/client/file_receiver.hpp"
#include "mcdatad/client/session.hpp"

namespace mcdatad::client {

struct LogOn {
    Device device;
    std::function<std::string()> token;  // asked again for each renewal
    LogOnOptions options;
};

struct Reporting {
    Origin origin;  // with no identity, that of each message's Request-URI
    ReportPolicy policy;
};

struct ListenSettings {
    AgentSettings agent;
    // It stops once it has had so many, of those that are given.
    std::optional<std::uint64_t> messages;
    std::optional<std::uint64_t> reports;
    std::optional<Millis> timeout;  // or this long after starting
    // Done at the start, in this order, and undone at the end.
    std::optional<LogOn> log_on;
    std::optional<Affiliation> affiliation;
    std::optional<Reporting> reporting;
    std::optional<FilePolicy> files;  // without it, an FD request is only shown
    SessionSettings sessions;
    bool talks = false;  // standard input is for the sessions
    // A two-way session to start, with whose end the listening ends. It lasts `linger` beyond the input.
    std::optional<Invitation> call;
    Millis linger = never;
};

struct ListenEvents {
    // Both come before the 200. A message comes once, however often it is delivered.
    std::function<void(const Delivery&)> message;
    std::function<void(const Delivery& carrier, const Report&)> report;
    std::function<void(const Endpoint& source, std::string_view problem)> rejected;
    std::function<void(const std::string& line)> note;
    // Once messages can reach us.
    std::function<void(UserAgent&)> ready;
    std::function<bool()> should_stop;
    // A further reason to end, which unlike `should_stop` lets delayed reports go out first.
    std::function<bool()> has_enough = [] { return false; };
    // True for a message that the owner has waited for. It gets 200, and nothing more is done with it.
    std::function<bool(const Delivery&)> claims = [](const Delivery&) { return false; };
    FileEvents files;
    std::function<void(const SessionEvent&)> session = [](const SessionEvent&) {};
};

struct ListenResult {
    std::uint64_t messages = 0;
    std::uint64_t reports = 0;
    std::uint64_t failed_downloads = 0;
    std::optional<Failure> failure;               // what ended it
    std::optional<AffiliationResult> affiliated;  // if that was tried; it ends unless every group was granted
    std::vector<Failure> parting_failures;
    std::optional<SessionResult> call;
    bool left_lines_out = false;
};

ListenResult listen(Channel& channel, const ListenSettings& settings, const ListenEvents& events);

}  // namespace mcdatad::client
