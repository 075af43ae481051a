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
    const bool has_visitors = document.value("visitors", false);
    const std::size_t everyone = users + (has_visitors ? groups.size() : 0);
    const auto pattern = [&document](const char* key, std::size_t count) {
        return NamePattern(document.at(key).get<std::string>(), static_cast<std::uint32_t>(count));
    };
    Roster roster{
        .users = users,
        .recipients = document.at("recipients").get<std::uint32_t>(),
        .psi = document.at("psi").get<std::string>(),
        .public_identity = pattern("public_identity", everyone),
        .mcdata_id = pattern("mcdata_id", everyone),
        .client_id = pattern("client_id", everyone),
        .group_id = pattern("group_id", groups.size()),
        .has_visitors = has_visitors,
    };
    if (roster.recipients == 0 || roster.recipients >= users || (!roster.one_to_one() && groups.empty())) {
        throw std::runtime_error(
            "recipients must be from 1 to one less than users, and above 1 needs a group");
    }
    if (has_visitors && roster.one_to_one()) {
        throw std::runtime_error("visitors need groups, and so more than 1 recipient");
    }
    for (const auto& [first, step] : groups) {
        roster.add_group(first, step);
    }
    if (document.contains("files")) {
        roster.add_files(document.at("files").get<std::vector<std::pair<std::uint32_t, std::string>>>());
    }
    return roster;
}

void add_answers(Json& document, const std::string& name, const Answers& answers) {
    document[name + "_sent"] = answers.sent;
    document[name + "_accepted"] = answers.accepted;
    document[name + "_refused"] = answers.refused;
    document[name + "_unanswered"] = answers.unanswered();
    document[name + "_first_refusal"] = answers.first_refusal;
}

}  // namespace

Roster read_roster(const std::string& file) try {
    return roster_from(Json::parse(std::ifstream(file)));
} catch (const std::exception& error) {
    throw std::runtime_error(fmt::format("{}: {}", printable(file), error.what()));
}

std::string to_json(const LoadResult& result) {
    const Window& window = result.window;
    const auto& [tally, findings, reports, publishes, alerts] = result.totals;
    Json document{
        {"sound", result.totals.sound()},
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
    };
    if (findings.queued) {
        document["queued"] = *findings.queued;
    }
    if (reports) {
        add_answers(document, "reports", reports->answers);
        document["reports_delivered"] = reports->arrivals.delivered;
        document["reports_lost"] = reports->arrivals.lost;
        document["reports_duplicate"] = reports->arrivals.duplicate;
        document["reports_misdirected"] = reports->arrivals.misdirected;
        document["reports_late"] = reports->arrivals.late;
    }
    if (publishes) {
        add_answers(document, "publishes", *publishes);
        document["changes_per_second"] = per(window.changes, window.seconds);
        document["visitor_copies"] = tally.to_visitors;
    }
    if (alerts) {
        add_answers(document, "alerts", alerts->answers);
        document["alerts_complete"] = alerts->complete;
        document["alerts_delivered"] = alerts->delivered;
        document["alerts_lost"] = alerts->lost;
        document["alerts_misdirected"] = alerts->misdirected;
        document["alerts_receipts"] = alerts->receipts;
    }
    return document.dump();
}

std::string to_json(const CallResult& result) {
    const CallTally& calls = result.calls;
    const DatagramTally datagrams = result.datagrams.value_or(DatagramTally{});
    Json document{
        {"seconds", result.seconds},
        {"per_second", per(result.done, result.seconds)},
        {"generator_busy", per(result.busy, static_cast<double>(to_cycles(result.seconds)))},
        {"cycles_per_second", to_cycles(1)},
        {"calls", calls.started},
        {"completed", calls.completed},
        {"rejected", calls.rejected},
        {"first_rejection", calls.first_rejection},
        {"datagrams", datagrams.sent},
        {"delivered", datagrams.delivered},
        {"verified", datagrams.verified},
        {"lost", calls.lost + datagrams.sent - datagrams.delivered},
        {"misdirected", calls.misdirected + datagrams.misdirected},
        {"faults", calls.faults + datagrams.faults},
        {"first_fault", (calls.first_fault ? calls.first_fault : datagrams.first_fault).reason()},
        {"held", Json::array()},
    };
    for (const MediaEnd& end : result.held) {
        document["held"].push_back({{"own_port", end.own_port},
                                    {"own_path", end.own_path},
                                    {"far_path", end.far_path},
                                    {"far_port", end.far_port}});
    }
    return document.dump();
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
