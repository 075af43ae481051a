// How the switchboard listens, admits and connects.
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include "mcdatad/base/socket.hpp"
#include "mcdatad/host/descriptor_limit.hpp"
#include "mcdatad/sip/msrp_uri.hpp"
#include "switchboard.hpp"

namespace mcdatad::media::msrp {
namespace {

// Little enough that the legs of one connection do take turns.
constexpr int kernel_unsent_bytes = 128 << 10;
// Sessions may be idle for hours, and each probe wakes a radio.
constexpr int idle_probe_seconds = 60;
constexpr int silence_margin_ms = 90'000;
constexpr std::uint64_t fewest_connections = 64;
constexpr unsigned free_port_attempts = 16;

}  // namespace

std::pair<std::uint16_t, std::optional<std::uint16_t>> Switchboard::listen(const std::string& interface) {
    const MsrpSettings& settings = hub_.settings;
    options_ = {.interface = interface,
                .silence_limit_ms = static_cast<int>(settings.timeout) + silence_margin_ms,
                .unsent_bytes = kernel_unsent_bytes,
                .first_probe_seconds = idle_probe_seconds};
    // MSRP gets what the rest leaves, so that it can never keep SIP from connecting.
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    const std::uint64_t taken =
        settings.other_descriptors + max_open_files +
        std::min<std::uint64_t>(settings.relay_descriptors, limit.rlim_max / relay_descriptor_share);
    const std::uint64_t allowed = host::allow_descriptors(taken + settings.max_connections);
    max_connections_ = std::min<std::uint64_t>(
        settings.max_connections, std::max(fewest_connections, allowed - std::min(allowed, taken)));
    if (max_connections_ < settings.max_connections) {
        spdlog::info("the limit of {} open files leaves room for {} of msrp.max_connections", allowed,
                     max_connections_);
    }
    const std::uint16_t plain = listen_on(settings.port, false);
    return {plain, tls_ ? std::optional(listen_on(settings.tls_port, true)) : std::nullopt};
}

std::uint16_t Switchboard::listen_on(const MsrpSettings::Port& wish, bool is_tls) {
    for (unsigned attempt = 0;; ++attempt) {
        try {
            const std::uint16_t port = listen_everywhere(attempt == 0 ? wish.number : 0, is_tls);
            if (attempt > 0 && wish.number != 0) {
                spdlog::warn("TCP port {} is busy, so MSRP takes {}; set msrp.{} to choose one", wish.number,
                             port, is_tls ? "tls_port" : "port");
            }
            hub_.settings.own_ports->add(port);
            return port;
        } catch (const std::system_error& error) {
            if (error.code() != std::errc::address_in_use || (!wish.is_default && wish.number != 0) ||
                attempt == free_port_attempts) {
                throw;
            }
        }
    }
}

// On all addresses or none. With port 0, the first chooses for all.
std::uint16_t Switchboard::listen_everywhere(std::uint16_t port, bool is_tls) {
    std::list<Listener> opened;
    for (const IpAddress& address : hub_.settings.addresses) {
        opened.emplace_back(
            hub_.network.io(), Endpoint{address, port}, options_,
            [this, is_tls](std::unique_ptr<host::StreamSocket> socket) { admit(std::move(socket), is_tls); },
            [this](std::string_view cause) { hub_.complain(Counter::msrp_accept_errors, cause); });
        port = opened.back().port();
    }
    listeners_.splice(listeners_.end(), opened);
    return port;
}

void Switchboard::accept() {
    for (Listener& listener : listeners_) {
        listener.accept();
    }
}

void Switchboard::close_sockets() {
    has_stopped_ = true;
    listeners_.clear();
    for (const auto& [connection, line] : connections_) {
        connection->cut(Counter::msrp_legs_lost);
    }
}

void Switchboard::admit(std::unique_ptr<host::StreamSocket> socket, bool is_tls) {
    const IpAddress address = source_of(socket->remote().address);
    const auto known = sources_.find(address);
    if ((known != sources_.end() && (known->second.connections >= hub_.settings.max_connections_per_source ||
                                     known->second.unbound >= max_unbound_per_source)) ||
        !make_room(true)) {
        hub_.counters.add(Counter::msrp_over_limit);
        return;
    }
    if (is_tls) {
        socket->secure_as_server(*tls_);
    }
    Line& line = add(std::move(socket), is_tls);
    line.source = address;
    line.serial = ++serial_;
    unbound_.emplace(line.serial, line.connection.get());
    Source& source = sources_[address];
    ++source.connections;
    ++source.unbound;
    hub_.counters.add(Counter::msrp_accepted);
}

void Switchboard::dial(Leg& leg, const service::MsrpSwitch::FarEnd& far_end) try {
    if (has_stopped_ || (leg.needs_tls() && !tls_)) {
        leg.fail(MediaFailure::out_of_reach, Counter::msrp_legs_unconnected);
        return;
    }
    if (!make_room(false)) {
        hub_.counters.add(Counter::msrp_over_limit);
        leg.fail(MediaFailure::out_of_reach, Counter::msrp_legs_unconnected);
        return;
    }
    auto socket = host::StreamSocket::connect({far_end.own_address, 0}, *far_end.connect_to, options_);
    if (leg.needs_tls()) {
        socket->secure_as_client(*tls_, {std::string(sip::first_of_path(leg.far_path())->at.host)});
    }
    const std::uint16_t port = socket->local().port;
    Line& line = add(std::move(socket), leg.needs_tls());
    line.own_port = port;
    hub_.settings.own_ports->add(port);
    hub_.counters.add(Counter::msrp_opened);
    leg.bind(*line.connection);
    leg.outlet().write_binding(*line.connection);
} catch (const std::exception& error) {
    hub_.complain(Counter::msrp_connections_failed, error.what());
    leg.fail(MediaFailure::out_of_reach, Counter::msrp_legs_unconnected);
}

// The oldest that has shown no session-id gives way, or strangers could hold every place.
bool Switchboard::make_room(bool for_unbound) {
    if (connections_.size() < max_connections_ && (!for_unbound || unbound_.size() < max_unbound)) {
        return true;
    }
    if (unbound_.empty()) {
        return false;
    }
    Connection& oldest = *unbound_.begin()->second;
    hub_.counters.add(Counter::msrp_over_limit);
    oldest.cut(Counter::msrp_legs_lost);
    delist_unbound(oldest);
    return true;
}

Switchboard::Line& Switchboard::add(std::unique_ptr<host::StreamSocket> socket, bool is_tls) {
    auto made = std::make_unique<Connection>(*this, std::move(socket), is_tls);
    Connection& connection = *made;
    Line& line = connections_.emplace(&connection, Line{std::move(made)}).first->second;
    hub_.counters.set(Counter::msrp_connections, connections_.size());
    watch(connection);
    connection.wake();
    return line;
}

void Switchboard::delist_unbound(Connection& connection) {
    if (Line& line = connections_.at(&connection); line.serial != 0) {
        unbound_.erase(std::exchange(line.serial, 0));
        --sources_.at(*line.source).unbound;
    }
}

void Switchboard::remove(Connection& connection) {
    delist_unbound(connection);
    if (const Line& line = connections_.at(&connection); !line.source) {
        hub_.settings.own_ports->remove(line.own_port);
    } else if (--sources_.at(*line.source).connections == 0) {
        sources_.erase(*line.source);
    }
    watched_connections_.erase(&connection);
    waiting_for_disk_.erase(&connection);
    connections_.erase(&connection);
    hub_.counters.set(Counter::msrp_connections, connections_.size());
}

}  // namespace mcdatad::media::msrp
