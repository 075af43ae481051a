#include "documents.hpp"

#include <fmt/core.h>

#include <fstream>
#include <nlohmann/json.hpp>

namespace mcdatad::load {
namespace {

using Json = nlohmann::json;

double per(std::uint64_t count, double amount) {
    return amount > 0 ? static_cast<double>(count) / amount : 0;
}

Roster roster_from(const Json& document) {
    const auto users = document.at("users").get<std::uint32_t>();
    const auto groups = document.at("groups").get<std::vector<std::array<std::uint32_t, 2>>>();
    const auto pattern = [&document](const char* key, std::size_t count) {
        return NamePattern(document.at(key).get<std::string>(), static_cast<std::uint32_t>(count));
    };
    Roster roster{
        .users = users,
        .recipients = document.at("recipients").get<std::uint32_t>(),
        .psi = document.at("psi").get<std::string>(),
        .public_identity = pattern("public_identity", users),
        .mcdata_id = pattern("mcdata_id", users),
        .client_id = pattern("client_id", users),
        .group_id = pattern("group_id", groups.size()),
    };
    if (roster.recipients == 0 || roster.recipients >= users || (!roster.one_to_one() && groups.empty())) {
        throw std::runtime_error(
            "recipients must be from 1 to one less than users, and above 1 needs a group");
    }
    for (const auto& [first, step] : groups) {
        roster.add_group(first, step);
    }
    return roster;
}

}  // namespace

Roster read_roster(const std::string& file) try {
    return roster_from(Json::parse(std::ifstream(file)));
} catch (const std::exception& error) {
    throw std::runtime_error(fmt::format("{}: {}", printable(file), error.what()));
}

std::string to_json(const LoadResult& result) {
    const auto& [window, tally, findings] = result;
    return Json{
        {"sound", result.sound()},
        {"seconds", window.seconds},
        {"requests_per_second", per(window.requests, window.seconds)},
        {"deliveries_per_second", per(window.deliveries, window.seconds)},
        {"generator_busy", per(window.busy, static_cast<double>(to_cycles(window.seconds)))},
        {"generator_cycles_per_delivery", per(window.busy, static_cast<double>(window.deliveries))},
        {"latency_samples", window.latency.samples},
        {"p50_us", to_seconds(window.latency.p50) * 1e6},
        {"p99_us", to_seconds(window.latency.p99) * 1e6},
        {"p999_us", to_seconds(window.latency.p999) * 1e6},
        {"cycles_per_second", to_cycles(1)},
        {"requests", tally.requests},
        {"accepted", tally.accepted},
        {"refused", tally.refused},
        {"rejected", tally.rejected},
        {"unanswered", tally.unanswered},
        {"delivered", tally.delivered},
        {"lost", tally.lost},
        {"accepted_but_lost", tally.accepted_but_lost},
        {"duplicate", tally.duplicate},
        {"misdirected", tally.misdirected},
        {"late", tally.late},
        {"verified", findings.verified},
        {"faults", findings.faults},
        {"first_fault", findings.first_fault.reason()},
        {"layouts_learnt", findings.layouts_learnt},
        {"options_answered", findings.options_answered},
        {"request_bytes", findings.request_bytes},
        {"copy_bytes", findings.copy_bytes},
    }
        .dump();
}

std::string to_json(const FloodResult& result) {
    return Json{{"frames", result.frames}, {"frames_per_message", result.frames_per_message}}.dump();
}

std::string to_json(const SinkResult& result) {
    return Json{{"frames", result.frames},
                {"frames_per_second", per(result.window_frames, result.window_seconds)}}
        .dump();
}

}  // namespace mcdatad::load
