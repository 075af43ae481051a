#include "mcdatad/host/streams.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <list>
#include <unordered_map>

#include "connection.hpp"
#include "destinations.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/host/descriptor_limit.hpp"
#include "mcdatad/service/node.hpp"
#include "mcdatad/service/steering.hpp"

namespace mcdatad::host {
namespace {

using Origin = Connection::Origin;

constexpr std::size_t max_queued_bytes_each = std::size_t{32} << 20U;
constexpr std::size_t max_queued_bytes = std::size_t{128} << 20U;
constexpr unsigned accepts_per_turn = 16;

constexpr std::chrono::milliseconds tick_interval{50};
// A mailbox cannot signal that it has room again.
constexpr std::chrono::microseconds full_box_pause{200};

constexpr double log_lines_per_second = 2;
constexpr Millis log_burst = 10'000;

void provide_descriptors(std::uint64_t wanted) {
    if (const std::uint64_t allowed = allow_descriptors(wanted); allowed < wanted) {
        spdlog::warn(
            "sip.max_connections and files.max_connections may need {} open files, but the hard limit is {}",
            wanted, allowed);
    }
}

bool uses_tls(const TlsSettings& settings, const std::vector<sip::Route>& routes) {
    return !settings.certificate.empty() || std::ranges::any_of(routes, [](const sip::Route& route) {
        return std::ranges::count(route, Transport::tls, &sip::NextHop::transport) > 0;
    });
}

}  // namespace

void check_tls(const TlsSettings& settings) {
    const TlsContext loaded(settings);
}

class Streams::State final : Connection::Owner {
public:
    State(boost::asio::io_context& io, const StreamSettings& settings, const service::Node& node,
          SocketOptions options, Exchange& exchange, Counters& counters)
        : node_(node),
          sip_(node.settings().sip),
          options_(std::move(options)),
          exchange_(exchange),
          counters_(counters),
          commons_{io, settings, sip_.timers.f(), counters},
          destinations_(sip_.routes, settings.max_connections, exchange),
          ticker_(io, [this] { tick(); }),
          mail_retry_(io, [this] { retry_mail(); }) {
        provide_descriptors(settings.descriptors());
        if (uses_tls(settings.tls, sip_.routes)) {
            tls_.emplace(settings.tls);
        }
        for (std::size_t local = 0; local < sip_.addresses.size(); ++local) {
            const IpAddress& address = sip_.addresses[local].address;
            listeners_.emplace_back(*this, Endpoint{address, sip_.port}, Transport::tcp, local);
            if (!settings.tls.certificate.empty()) {
                listeners_.emplace_back(*this, Endpoint{address, sip_.tls_port}, Transport::tls, local);
            }
        }
        ticker_.after(tick_interval);
    }

    void send(const Peer& to, std::string_view message) {
        Connection* connection = find(to.connection);
        if (connection == nullptr || !connection->writable() ||
            connection->peer().transport != to.transport ||
            connection->peer().remote.address != to.remote.address) {
            connection = connection_to(to);
        }
        if (connection == nullptr || !connection->writable()) {
            counters_.add(Counter::drop_stream_unsent_bytes, message.size());
            return;
        }
        connection->send(message);
        if (connection->queued_bytes() > max_queued_bytes_each || commons_.queued_bytes > max_queued_bytes) {
            const auto queued = [](const auto& item) { return item.second.queued_bytes(); };
            std::ranges::max_element(connections_, {}, queued)
                ->second.abort(Counter::streams_not_reading, "too much waits to be written");
        }
    }

    bool flushed() const { return commons_.queued_bytes == 0; }

    void close_all() {
        while (!connections_.empty()) {
            remove(connections_.begin()->second);
        }
    }

private:
    struct Listener {
        Listener(State& state, const Endpoint& endpoint, Transport by, std::size_t local_index)
            : socket(endpoint, state.options_),
              wakeup(state.commons_.io, std::bind_front(&State::accept, &state, std::ref(*this)),
                     socket.descriptor()),
              transport(by),
              local(static_cast<std::uint8_t>(local_index)) {
            wakeup.when_readable();
        }

        StreamListener socket;
        Wakeup wakeup;
        Transport transport;
        std::uint8_t local;
    };

    void accept(Listener& listener) try {
        for (unsigned count = 0; count < accepts_per_turn; ++count) {
            auto socket = listener.socket.accept();
            if (!socket) {
                break;
            }
            admit(std::move(socket), listener);
        }
        listener.wakeup.when_readable();
    } catch (const std::exception& error) {
        counters_.add(Counter::stream_accept_errors);
        warn(error.what());
        listener.wakeup.after(tick_interval);
    }

    void admit(std::unique_ptr<StreamSocket> socket, const Listener& listener) {
        const Peer peer{socket->remote(), listener.transport, listener.local};
        // Not logged, or strangers could use up the log's allowance.
        if (!node_.listens_to(peer.remote.address)) {
            counters_.add(Counter::streams_untrusted);
            return;
        }
        if (accepted_ >= commons_.settings.max_connections) {
            counters_.add(Counter::streams_over_limit);
            warn(peer, Origin::accepted, "sip.max_connections is reached");
            return;
        }
        if (peer.transport == Transport::tls) {
            socket->secure_as_server(tls_.value());
        }
        add(std::move(socket), peer, Origin::accepted);
        ++accepted_;
        counters_.add(Counter::streams_accepted);
    }

    // Only connections that we opened are reused: an accepted one proves nothing about who listens at `to`.
    Connection* connection_to(const Peer& to) {
        Destinations::Entry* destination = destinations_.find_or_add(to);
        if (destination == nullptr) {
            counters_.add(Counter::streams_over_limit);
            warn(to, Origin::opened, "sip.max_connections is reached");
            return nullptr;
        }
        if (destination->connection == 0 && steady_now() >= destination->rests_until) {
            open(*destination);
        }
        if (destination->connection == 0) {
            report(*destination, MailKind::stream_refused);
        }
        return find(destination->connection);
    }

    void open(Destinations::Entry& destination) try {
        const Peer& peer = destination.peer;
        auto socket =
            StreamSocket::connect({sip_.addresses.at(peer.local).address, 0}, peer.remote, options_);
        if (peer.transport == Transport::tls) {
            socket->secure_as_client(tls_.value(), destination.hosts);
        }
        destination.connection = add(std::move(socket), peer, Origin::opened);
    } catch (const std::exception& error) {
        counters_.add(Counter::streams_failed);
        warn(destination.peer, Origin::opened, error.what());
        Destinations::back_off(destination, steady_now());
    }

    std::uint32_t add(std::unique_ptr<StreamSocket> socket, Peer peer, Origin origin) {
        do {
            peer.connection = ++last_id_;
        } while (peer.connection == 0 || connections_.contains(peer.connection));
        connections_.try_emplace(peer.connection, std::move(socket), peer, origin, commons_,
                                 static_cast<Owner&>(*this));
        counters_.set(Counter::streams_open, connections_.size());
        return peer.connection;
    }

    Connection* find(std::uint32_t id) {
        const auto found = connections_.find(id);
        return found != connections_.end() ? &found->second : nullptr;
    }

    bool deliver(Connection& from, std::string_view message) override {
        const unsigned workers = exchange_.workers();
        const unsigned owner = workers > 1 ? service::owner_of(message, workers, 0) : 0;
        // A quarter of the mailbox stays free for frames from the TAP. Reading also waits while the worker's
        // answers pile up, which returns the control core to collecting them: no one repeats a lost one.
        Mailbox& box = exchange_.box(exchange_.control(), owner);
        if (box.has_room(message.size() + limits::mailbox_bytes / 4) &&
            exchange_.box(owner, exchange_.control()).has_room(limits::mailbox_bytes * 3 / 8) &&
            box.post({MailKind::sip_in, from.peer(), message})) {
            return true;
        }
        counters_.add(Counter::stream_pauses);
        paused_.push_back(from.peer().connection);
        mail_retry_.after(full_box_pause);
        return false;
    }

    void input_ended(const Connection& connection, std::string_view cause) override {
        const bool opened = connection.origin() == Origin::opened;
        if (!cause.empty() || (opened && !connection.heard())) {
            warn(connection.peer(), connection.origin(), cause.empty() ? "closed by the peer" : cause);
        }
        if (!opened) {
            return;
        }
        Destinations::Entry& destination = *destinations_.find_or_add(connection.peer());
        destination.connection = 0;
        // A peer that accepts and then closes, as TLS 1.3 does on a bad client certificate, is refusing too.
        if (connection.heard()) {
            destination.failures = 0;
        } else {
            Destinations::back_off(destination, steady_now());
        }
        counters_.add(Counter::streams_lost, connection.established() ? 1 : 0);
        report(destination, connection.established() ? MailKind::stream_lost : MailKind::stream_refused);
    }

    void remove(const Connection& connection) override {
        accepted_ -= connection.origin() == Origin::accepted ? 1 : 0;
        const std::uint32_t id = connection.peer().connection;
        connections_.erase(id);
        counters_.set(Counter::streams_open, connections_.size());
    }

    void report(Destinations::Entry& destination, MailKind failure) {
        destinations_.report(destination, failure);
        mail_retry_.soon();
    }

    void retry_mail() {
        if (!destinations_.tell_workers()) {
            mail_retry_.after(full_box_pause);
        }
        // Whoever goes first may take all the room, so they take turns.
        if (!paused_.empty()) {
            std::rotate(paused_.begin(), paused_.begin() + 1, paused_.end());
        }
        for (const std::uint32_t id : paused_) {
            if (Connection* connection = find(id)) {
                connection->resume();
            }
        }
        paused_.clear();
    }

    void tick() {
        const Millis now = steady_now();
        for (auto& [id, connection] : connections_) {
            connection.tick(now);
        }
        destinations_.forget_unused(now);
        ticker_.after(tick_interval);
    }

    void warn(const Peer& peer, Origin origin, std::string_view cause) {
        warn(fmt::format("{} connection {} {}: {}", peer.transport == Transport::tls ? "TLS" : "TCP",
                         origin == Origin::opened ? "to" : "from", peer.remote.to_string(), cause));
    }

    void warn(std::string_view line) {
        if (log_limit_.admit(log_bucket_, steady_now())) {
            spdlog::warn("{}", printable(line));
        } else {
            counters_.add(Counter::drop_log_event);
        }
    }

    const service::Node& node_;
    const sip::Settings& sip_;
    SocketOptions options_;
    Exchange& exchange_;
    Counters& counters_;
    std::optional<TlsContext> tls_;
    Connection::Commons commons_;
    Destinations destinations_;
    std::unordered_map<std::uint32_t, Connection> connections_;
    std::list<Listener> listeners_;
    std::vector<std::uint32_t> paused_;  // connections with a message that waits for a worker
    Wakeup ticker_;
    Wakeup mail_retry_;
    std::uint32_t last_id_ = 0;
    std::uint32_t accepted_ = 0;
    RateLimit log_limit_{log_lines_per_second, log_burst};
    RateLimit::Bucket log_bucket_ = 0;
};

Streams::Streams(boost::asio::io_context& io, const StreamSettings& settings, const service::Node& node,
                 const std::string& interface, std::uint8_t dscp, Exchange& exchange, Counters& counters)
    : state_(
          std::make_unique<State>(io, settings, node, SocketOptions{interface, dscp}, exchange, counters)) {}

Streams::~Streams() = default;

void Streams::send(const Peer& to, std::string_view message) {
    state_->send(to, message);
}

void Streams::close_all() {
    state_->close_all();
}

bool Streams::flushed() const {
    return state_->flushed();
}

}  // namespace mcdatad::host
