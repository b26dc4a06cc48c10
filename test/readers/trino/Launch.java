/** Trino's own launcher comes only with its full distribution. */
public class Launch {
    public static void main(String[] arguments) {
        new io.trino.server.Server().start(arguments[0]);
    }
}
