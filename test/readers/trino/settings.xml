<!-- Trino's POMs name further repositories, of which nothing is needed. Global settings, so the user's own still apply. -->
<settings>
  <mirrors>
    <mirror>
      <id>central-alone</id>
      <mirrorOf>external:*,!central</mirrorOf>
      <url>https://repo.maven.apache.org/maven2</url>
    </mirror>
  </mirrors>
</settings>
