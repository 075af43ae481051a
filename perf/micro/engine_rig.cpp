#include "engine_rig.hpp"

#include "sample.hpp"

namespace mcdatad::micro {
namespace {

constexpr std::size_t least_batch_copies = 256;
// The engine's clock follows the requests. At this pace timer J holds the table at about half its capacity.
constexpr std::uint64_t requests_per_millisecond = 32;
// Beside a batch's copies there may be an OPTIONS to the next hop.
constexpr std::size_t probes = 1;

service::Settings settings_for(const load::Roster& roster, std::size_t batch_copies) {
    service::Settings settings;
    settings.sip.addresses = {Prefix::parse("192.0.2.1/24").value()};
    settings.sip.routes = {{{core_endpoint(), Transport::udp, "", ""}}};
    settings.sip.window = static_cast<std::uint32_t>(batch_copies);
    settings.trusted = {{core_endpoint().address, 32}};
    settings.originating_psi = roster.psi;
    settings.controlling_psi = "sip:controlling@mc.example";
    settings.terminating_psi = "sip:terminating@mc.example";
    return settings;
}

directory::Directory load_directory(const Site& site) {
    std::vector<std::string> warnings;
    return directory::Directory::load(site.folder, {}, warnings);
}

}  // namespace

DiscardingWire::DiscardingWire(std::size_t most_requests) : buffers_(most_requests + 1) {
    requests_.reserve(most_requests);
}

char* DiscardingWire::claim(const Peer& /*to*/, std::size_t size, Use use) {
    require(size <= sizeof(Buffer), "a message is too large for the wire");
    if (use == Use::answer) {
        last_answer_ = {buffers_.back().bytes.data(), size};
        return buffers_.back().bytes.data();
    }
    require(requests_.size() + 1 < buffers_.size(), "too many copies were sent");
    char* room = buffers_[requests_.size()].bytes.data();
    requests_.emplace_back(room, size);
    return room;
}

EngineRig::EngineRig(const Site& site)
    : roster_(site.roster),
      writer_(roster_, mark, core_.remote, usual_text_bytes),
      verifier_(roster_, writer_, mark),
      requests_((least_batch_copies + roster_.recipients - 1) / roster_.recipients,
                std::string(writer_.size(), '\0')),
      settings_(settings_for(roster_, batch_copies())),
      directory_(load_directory(site)),
      node_(settings_, directory_),
      wire_(batch_copies() + probes),
      engine_(node_, post_, wire_, counters_, now_) {}

void EngineRig::write_requests() {
    wire_.clear();
    for (std::string& request : requests_) {
        writer_.write(request.data(), serial_, roster_.draw(serial_));
        ++serial_;
    }
    now_ = serial_ / requests_per_millisecond;
}

void EngineRig::accept() {
    // Forgetting old requests is part of the cost of accepting new ones.
    engine_.poll(now_);
    for (const std::string& request : requests_) {
        engine_.receive(request, core_, now_);
    }
}

void EngineRig::fan_out() {
    while (engine_.poll(now_)) {
    }
}

void EngineRig::write_responses() {
    responses_.resize(wire_.requests().size());
    for (std::size_t i = 0; i < responses_.size(); ++i) {
        write_200(responses_[i], wire_.requests()[i], serial_ + i);
    }
}

void EngineRig::match_responses() {
    for (const std::string& response : responses_) {
        engine_.receive(response, core_, now_);
    }
}

void EngineRig::check() {
    const std::uint64_t copies = serial_ * roster_.recipients;
    require(counters_.get(Counter::requests_accepted) == serial_ &&
                wire_.last_answer().starts_with("SIP/2.0 202 "),
            "a request was not accepted");
    require(counters_.get(Counter::copies_sent) == copies && counters_.get(Counter::copies_resent) == 0,
            "a copy was not sent exactly once");
    require(counters_.get(Counter::copies_delivered) == copies && engine_.idle(), "a 200 was not matched");

    const load::Inspection last = verifier_.inspect_request(wire_.requests().back());
    if (last.fault) {
        throw std::runtime_error(std::string(last.fault.reason()));
    }
    require(last.copy && last.copy->serial + batch_requests() >= serial_, "a copy is not of this batch");
}

}  // namespace mcdatad::micro
